from spider_core.study.jobs import job
from spider_core.study.statistics_jobs import write_tables

with job(snakemake.log):
    write_tables(
        snakemake.input.flow,
        snakemake.input.surrogates,
        snakemake.params.settings,
        snakemake.output.hierarchy,
        snakemake.output.significance,
        snakemake.output.edges,
    )
