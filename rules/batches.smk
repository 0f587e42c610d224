# Short jobs of one stage share a process, and on a cluster stay out of the queue. Each batch gets
# a rule, such as solve_batch_1, for files that are still missing. `local_seconds: 0` makes none.
for batch in session.batches:

    rule:
        name:
            batch.name
        input:
            index_set=batch.files("index_set"),
            points=batch.files("points"),
            matrices=batch.files("matrices"),
            reference=batch.files("reference"),
            solves=batch.files("solves"),
        output:
            batch.outputs,
        log:
            batch.logs,
        localrule: True
        conda:
            "../envs/cfc.yaml"
        resources:
            **batch.resources,
        params:
            tasks=batch.tasks,
        script:
            "../scripts/run_tasks.py"
