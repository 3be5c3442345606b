from spider_core.study.estimate_jobs import repair_cube
from spider_core.study.jobs import job

with job(snakemake.log):
    repair_cube(snakemake.input[0], snakemake.params.settings, snakemake.output[0])
