"""The script of the rule sample."""

from cfc.sweep.job import run
from cfc.sweep.stages.points import store_points

if __name__ == "__main__":
    run(store_points, globals()["snakemake"])
