from spider_core.study.demo import simulate_demo
from spider_core.study.jobs import job

with job(snakemake.log):
    simulate_demo(snakemake.output.recordings, snakemake.output.table, snakemake.output.truth, snakemake.params.seed)
