from spider_core.paper.simulations.jobs import compare_large_networks
from spider_core.study.jobs import job

with job(snakemake.log):
    compare_large_networks(snakemake.input, snakemake.params.sizes, snakemake.params.seed, snakemake.output[0])
