"""The script of the rule solve."""

from cfc.sweep.job import run
from cfc.sweep.stages.solves import store_solves

if __name__ == "__main__":
    run(store_solves, globals()["snakemake"])
