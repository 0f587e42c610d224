rule reference:
    """Fit the reference solution behind the oracle eta and the best s-term error."""
    input:
        index_set=REFERENCES.files("index_set"),
    output:
        "store/references/{name}.h5",
    log:
        "logs/references/{name}.log",
    benchmark:
        "logs/references/{name}.tsv"
    wildcard_constraints:
        name=session.names("references"),
    conda:
        "../envs/cfc.yaml"
    resources:
        **REFERENCES.resources,
    params:
        tasks=REFERENCES.tasks,
    script:
        "../scripts/run_tasks.py"
