"""The script of the rule assemble."""

from cfc.sweep.job import run
from cfc.sweep.stages.matrices import store_matrices

if __name__ == "__main__":
    run(store_matrices, globals()["snakemake"])
