rule solve:
    """Solve some runs on Dask."""
    input:
        index_set=SOLVES.files("index_set"),
        points=SOLVES.files("points"),
        matrices=SOLVES.files("matrices"),
        reference=SOLVES.files("reference"),
    output:
        "store/solves/{name}.h5",
    log:
        "logs/solves/{name}.log",
    benchmark:
        "logs/solves/{name}.tsv"
    wildcard_constraints:
        name=session.names("solves"),
    conda:
        "../envs/cfc.yaml"
    threads: SOLVES.threads
    resources:
        **SOLVES.resources,
    params:
        tasks=SOLVES.tasks,
    script:
        "../scripts/run_tasks.py"
