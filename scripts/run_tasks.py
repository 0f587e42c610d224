"""The script of every rule that computes. Each task names the function that does the work."""

from cfc.sweep.running.script import run

if __name__ == "__main__":
    run(globals()["snakemake"])
