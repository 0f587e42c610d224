rule solve:
    """Solve a batch of runs on Dask."""
    input:
        SOLVES.input,
    output:
        SOLVES.output,
    log:
        "logs/solves/{piece}.log",
    benchmark:
        "logs/solves/{piece}.tsv"
    conda:
        "../envs/cfc.yaml"
    threads: SOLVES.threads
    resources:
        **SOLVES.resources,
    params:
        task=SOLVES.task,
    script:
        "../scripts/solve.py"


# On a cluster, a job too short to be worth the queue runs here instead.
use rule solve as solve_here with:
    input:
        SOLVES.input_here,
    localrule: True


ruleorder: solve_here > solve
