from spider_core.study.jobs import job
from spider_core.study.report_job import write_report

with job(snakemake.log):
    write_report(snakemake.params.title, snakemake.params.simulated, snakemake.input, snakemake.output[0])
