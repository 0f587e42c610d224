rule index_set:
    """Build an index set."""
    input:
        INDEX_SETS.input,
    output:
        INDEX_SETS.output,
    log:
        "logs/index_sets/{piece}.log",
    benchmark:
        "logs/index_sets/{piece}.tsv"
    localrule: True
    conda:
        "../envs/cfc.yaml"
    resources:
        **INDEX_SETS.resources,
    params:
        task=INDEX_SETS.task,
    script:
        "../scripts/index_set.py"
