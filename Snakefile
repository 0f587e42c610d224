# Compressive Fourier collocation: sweeps from a config to tables and figures.
from snakemake.utils import min_version

min_version("9.27")

from cfc.sweep.session import Session

# Checks the config, which is config/config.yaml only if no other is given, and plans the jobs.
session = Session(workflow, config)


report: "report/workflow.rst"


include: "rules/common.smk"


rule all:
    default_target: True
    input:
        list(session.plan.results),
        session.tidied,


include: "rules/index_sets.smk"
include: "rules/sampling.smk"
include: "rules/matrices.smk"
include: "rules/references.smk"
include: "rules/solves.smk"
include: "rules/outputs.smk"
include: "rules/batches.smk"
include: "rules/tables.smk"
include: "rules/figures.smk"


onstart:
    session.start()
