"""The script of the rule aggregate."""

from cfc.sweep.job import run
from cfc.sweep.stages.tables import write_tables

if __name__ == "__main__":
    run(write_tables, globals()["snakemake"])
