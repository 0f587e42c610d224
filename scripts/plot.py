"""The script of the rule plot."""

from cfc.sweep.job import run
from cfc.sweep.stages.figures import draw_figure

if __name__ == "__main__":
    run(draw_figure, globals()["snakemake"])
