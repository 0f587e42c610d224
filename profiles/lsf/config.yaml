# snakemake --profile profiles/lsf. The rules ask for memory and time themselves.
# If your site reserves memory for each job and not for each slot, export SNAKEMAKE_LSF_MEMFMT=perjob.
executor: lsf
jobs: 100
retries: 2
latency-wait: 60
# default-resources:
#   lsf_queue: short
#   lsf_project: my-project
