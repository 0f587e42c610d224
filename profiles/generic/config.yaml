# snakemake --profile profiles/generic. These commands are for PBS Pro and OpenPBS.
__use_yte__: true
__definitions__:
  - from cfc.sweep.running.queues import present_scheduler, status_command
executor: cluster-generic
jobs: 100
retries: 2
latency-wait: 60
cluster-generic-submit-cmd: >-
  qsub -V -j oe -o logs
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
# It knows PBS, Slurm, LSF and Grid Engine. For another scheduler, give your own command.
cluster-generic-status-cmd: ?status_command(present_scheduler())
