from spider_core.study.jobs import job
from spider_core.study.statistics_jobs import assess_hierarchy

with job(snakemake.log):
    assess_hierarchy(snakemake.input.flow, snakemake.input.surrogates, snakemake.params.settings, snakemake.output[0])
