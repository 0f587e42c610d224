rule assemble:
    """Assemble rows of the collocation matrices of some runs."""
    input:
        index_set=MATRICES.files("index_set"),
        points=MATRICES.files("points"),
    output:
        "store/matrices/{name}.h5",
    log:
        "logs/matrices/{name}.log",
    benchmark:
        "logs/matrices/{name}.tsv"
    wildcard_constraints:
        name=session.names("matrices"),
    conda:
        "../envs/cfc.yaml"
    resources:
        **MATRICES.resources,
    params:
        tasks=MATRICES.tasks,
    script:
        "../scripts/run_tasks.py"
