rule sample:
    """Draw collocation points for some runs."""
    output:
        "store/points/{name}.h5",
    log:
        "logs/points/{name}.log",
    benchmark:
        "logs/points/{name}.tsv"
    wildcard_constraints:
        name=session.names("points"),
    localrule: True
    conda:
        "../envs/cfc.yaml"
    resources:
        **POINTS.resources,
    params:
        tasks=POINTS.tasks,
    script:
        "../scripts/run_tasks.py"
