# snakemake --profile profiles/sge, for Grid Engine. Snakemake's own plugin for it asks for the
# resources tmem and tscratch, which few sites have.
__use_yte__: true
__definitions__:
  - from cfc.sweep.running.queues import status_command
executor: cluster-generic
jobs: 100
retries: 2
latency-wait: 60
# h_vmem limits address space, for each slot. That is more than the memory in use, and BLAS and
# malloc would reserve more still for each core of the node. Change smp to your site's name for it.
cluster-generic-submit-cmd: >-
  qsub -terse -V -cwd -S /bin/sh -j y -o logs -pe smp {threads}
  -v OMP_NUM_THREADS=1,OPENBLAS_NUM_THREADS=1,MKL_NUM_THREADS=1,MALLOC_ARENA_MAX=1
  -l h_vmem=$((({resources.mem_mb} + 1500) / {threads}))M -l h_rt=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
cluster-generic-status-cmd: ?status_command("sge")
