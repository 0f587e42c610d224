# snakemake --profile profiles/slurm. The rules ask for memory, time and disk themselves.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
# squeue works on clusters without an accounting database too.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# Name your partition and account here. Do not set mem_mb_per_cpu: it overrides the rules.
# default-resources:
#   slurm_partition: short
#   slurm_account: my-project
