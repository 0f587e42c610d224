rule sample:
    """Draw collocation points for some runs."""
    input:
        POINTS.input,
    output:
        POINTS.output,
    log:
        "logs/points/{piece}.log",
    benchmark:
        "logs/points/{piece}.tsv"
    localrule: True
    conda:
        "../envs/cfc.yaml"
    resources:
        **POINTS.resources,
    params:
        task=POINTS.task,
    script:
        "../scripts/sample.py"
