# snakemake --profile profiles/generic. Keep the two commands of your scheduler.
executor: cluster-generic
jobs: 100
retries: 2
latency-wait: 60

# PBS Pro or OpenPBS
cluster-generic-submit-cmd: >-
  qsub -V -j oe -o logs
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel

# LSF
# cluster-generic-submit-cmd: >-
#   sh -c 'bsub -o logs/lsf-%J.log -n {threads} -W {resources.runtime}
#   -R "span[hosts=1] rusage[mem={resources.mem_mb}MB/job]" < "$0" | tr -dc 0-9'
# cluster-generic-cancel-cmd: bkill

# SGE, whose memory limit is for each slot
# cluster-generic-submit-cmd: >-
#   qsub -terse -V -cwd -j y -o logs -pe smp {threads}
#   -l h_vmem=$(({resources.mem_mb} / {threads} + 1000))M -l h_rt=$(({resources.runtime} * 60))
# cluster-generic-cancel-cmd: qdel
