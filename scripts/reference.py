"""The script of the rule reference."""

from cfc.sweep.job import run
from cfc.sweep.stages.references import store_reference

if __name__ == "__main__":
    run(store_reference, globals()["snakemake"])
