rule evaluate:
    """Compute the outputs of some solutions that are kept."""
    input:
        solves=OUTPUTS.files("solves"),
    output:
        "store/outputs/{name}.h5",
    log:
        "logs/outputs/{name}.log",
    benchmark:
        "logs/outputs/{name}.tsv"
    wildcard_constraints:
        name=session.names("outputs"),
    conda:
        "../envs/cfc.yaml"
    resources:
        **OUTPUTS.resources,
    params:
        tasks=OUTPUTS.tasks,
    script:
        "../scripts/run_tasks.py"
