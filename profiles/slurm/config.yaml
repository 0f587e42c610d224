# snakemake --profile profiles/slurm. The rules ask for memory, time and disk themselves.
__use_yte__: true
__definitions__:
  - from cfc.sweep.running.queues import slurm_query
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
# sacct where it works, and else squeue.
slurm-status-command: ?slurm_query()
slurm-init-seconds-before-status-checks: 10
# Name your partition and account here. Do not set mem_mb_per_cpu: it overrides the rules.
# default-resources:
#   slurm_partition: short
#   slurm_account: my-project
