rule plot:
    """Draw one figure of an experiment."""
    input:
        FIGURES.input,
    output:
        report(
            FIGURES.output,
            caption="../report/figure.rst",
            category="{experiment}",
            labels={"item": "figure: {figure}"},
        ),
        "results/{experiment}/{figure}.pdf",
    log:
        "logs/figures/{experiment}/{figure}.log",
    benchmark:
        "logs/figures/{experiment}/{figure}.tsv"
    localrule: True
    conda:
        "../envs/cfc.yaml"
    resources:
        **FIGURES.resources,
    params:
        task=FIGURES.task,
        caption=FIGURES.caption,
    script:
        "../scripts/plot.py"
