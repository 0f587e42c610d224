"""The script of the rule index_set."""

from cfc.sweep.job import run
from cfc.sweep.stages.index_sets import store_index_set

if __name__ == "__main__":
    run(store_index_set, globals()["snakemake"])
