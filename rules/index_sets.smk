rule index_set:
    """Build an index set."""
    output:
        "store/index_sets/{name}.h5",
    log:
        "logs/index_sets/{name}.log",
    benchmark:
        "logs/index_sets/{name}.tsv"
    wildcard_constraints:
        name=session.names("index_sets"),
    localrule: True
    conda:
        "../envs/cfc.yaml"
    resources:
        **INDEX_SETS.resources,
    params:
        tasks=INDEX_SETS.tasks,
    script:
        "../scripts/run_tasks.py"
