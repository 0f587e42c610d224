rule aggregate:
    """Gather an experiment's solves into tables."""
    input:
        TABLES.input,
    output:
        TABLES.output,
        report(
            "results/{experiment}/summary.csv",
            caption="../report/summary.rst",
            category="{experiment}",
            labels={"item": "summary (CSV)"},
        ),
        report(
            "results/{experiment}/summary.html",
            caption="../report/summary.rst",
            category="{experiment}",
            labels={"item": "summary"},
        ),
        report(
            "results/{experiment}/provenance.json",
            caption="../report/provenance.rst",
            category="{experiment}",
            labels={"item": "provenance"},
        ),
    log:
        "logs/tables/{experiment}.log",
    benchmark:
        "logs/tables/{experiment}.tsv"
    localrule: True
    conda:
        "../envs/cfc.yaml"
    resources:
        **TABLES.resources,
    params:
        task=TABLES.task,
    script:
        "../scripts/aggregate.py"
