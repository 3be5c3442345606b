# Snakemake reads this by itself, because it lies beside the Snakefile.
rerun-incomplete: true
# SPIDER takes its own lock, which, unlike Snakemake's, does not outlive a killed run.
nolock: true
# The jobs are alike, so solving for the best order would cost more than it saves.
scheduler: greedy
# Steps hand their work to processes that stay warm, so Snakemake need not start itself again for each.
force-use-threads: true
# Snakemake would pass over an input that is new, but equal to one that it saw in a run from this same folder. A run
# from another folder may have replaced the outputs since.
max-checksum-file-size: 0
# A plain run shows its progress, and keeps Snakemake's log in a file. Any other command prints what it always does.
logger: spider
