from spider_core.study.jobs import job
from spider_core.study.statistics_jobs import write_edges

with job(snakemake.log):
    write_edges(snakemake.input.flow, snakemake.output[0])
