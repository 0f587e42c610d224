rule aggregate:
    """Gather an experiment's solves into tables."""
    input:
        solves=TABLES.files("solves"),
    output:
        "results/{experiment}/runs.csv",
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
        tasks=TABLES.tasks,
    script:
        "../scripts/run_tasks.py"
