# Conda alone is not enough: the Snakefile imports cfc, so install it beside Snakemake.
usage:
  report: true
