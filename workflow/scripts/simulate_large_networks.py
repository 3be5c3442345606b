from spider_core.paper.simulations.jobs import simulate_large_networks
from spider_core.study.jobs import job

with job(snakemake.log):
    simulate_large_networks(
        snakemake.params.size,
        snakemake.params.n_samples,
        snakemake.params.seed,
        int(snakemake.wildcards.job),
        snakemake.output[0],
    )
