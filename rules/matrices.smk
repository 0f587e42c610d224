rule assemble:
    """Assemble rows of the collocation matrices of some runs."""
    input:
        MATRICES.input,
    output:
        MATRICES.output,
    log:
        "logs/matrices/{piece}.log",
    benchmark:
        "logs/matrices/{piece}.tsv"
    conda:
        "../envs/cfc.yaml"
    resources:
        **MATRICES.resources,
    params:
        task=MATRICES.task,
    script:
        "../scripts/assemble.py"


# On a cluster, a job too short to be worth the queue runs here instead.
use rule assemble as assemble_here with:
    input:
        MATRICES.input_here,
    localrule: True


ruleorder: assemble_here > assemble
