from spider_core.paper.simulations.jobs import simulate_small_networks
from spider_core.study.jobs import job

with job(snakemake.log):
    simulate_small_networks(snakemake.params.sizes, snakemake.params.seed, snakemake.output[0])
