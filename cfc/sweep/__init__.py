"""The logic of the Snakemake workflow."""
