rule reference:
    """Fit the reference solution behind the oracle eta and the best s-term error."""
    input:
        REFERENCES.input,
    output:
        REFERENCES.output,
    log:
        "logs/references/{piece}.log",
    benchmark:
        "logs/references/{piece}.tsv"
    conda:
        "../envs/cfc.yaml"
    resources:
        **REFERENCES.resources,
    params:
        task=REFERENCES.task,
    script:
        "../scripts/reference.py"


# On a cluster, a job too short to be worth the queue runs here instead.
use rule reference as reference_here with:
    input:
        REFERENCES.input_here,
    localrule: True


ruleorder: reference_here > reference
