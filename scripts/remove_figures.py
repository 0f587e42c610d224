"""The script of the rule remove_dropped_figures."""

from pathlib import Path

if __name__ == "__main__":
    for path in globals()["snakemake"].params.figures:
        Path(path).unlink(missing_ok=True)
