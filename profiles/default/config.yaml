# Snakemake loads this by itself, and it overrides --profile: keep it to what holds everywhere.
keep-going: true
# Files appear whole or not at all, so one that a killed or failed job left is finished.
keep-incomplete: true
ignore-incomplete: true
# cfc has its own locks. Snakemake's are all removed when any workflow in the folder ends.
nolock: true
# The default scheduler spends more processor time on many short jobs than it saves.
scheduler: greedy
