rule plot:
    """Draw one figure of an experiment."""
    input:
        table=FIGURES.files("table"),
        sources=FIGURES.files("sources"),
    output:
        report(
            "results/{experiment}/{figure}.png",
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
        tasks=FIGURES.tasks,
        caption=FIGURES.caption,
    script:
        "../scripts/run_tasks.py"


rule remove_dropped_figures:
    """Remove the figures that cfc drew and that the config no longer lists."""
    output:
        temp(touch(".snakemake/cfc/tidied-{figures}")),
    log:
        ".snakemake/cfc/tidied-{figures}.log",
    localrule: True
    conda:
        "../envs/cfc.yaml"
    params:
        figures=session.plan.dropped_figures,
    script:
        "../scripts/remove_figures.py"
