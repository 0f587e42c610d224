# Snakemake loads this by itself, and it overrides --profile: keep it to what holds everywhere.
rerun-incomplete: true
keep-going: true
# The default scheduler spends more processor time on many short jobs than it saves.
scheduler: greedy
