from spider_core.study.jobs import job
from spider_core.study.statistics_jobs import judge_study

with job(snakemake.log):
    judge_study(snakemake.input.spectra, snakemake.input.flow, snakemake.params.seed, snakemake.output[0])
