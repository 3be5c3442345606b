from spider_core.paper.simulations.jobs import simulate_overview
from spider_core.study.jobs import job

with job(snakemake.log):
    simulate_overview(snakemake.params.seed, snakemake.output[0])
