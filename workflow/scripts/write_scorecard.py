from spider_core.paper.scorecard.job import write_scorecard
from spider_core.study.jobs import job

with job(snakemake.log):
    write_scorecard(snakemake.input, snakemake.output.table, snakemake.output.page)
