from spider_core.study.jobs import job
from spider_core.study.report_job import write_report

with job(snakemake.log):
    write_report(
        snakemake.params.title,
        snakemake.params.simulated,
        snakemake.input.spectra,
        snakemake.input.flow,
        snakemake.input.hierarchy,
        snakemake.input.truth,
        snakemake.output[0],
    )
