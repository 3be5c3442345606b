from spider_core.sources.selection_job import write_selection
from spider_core.study.jobs import job

with job(snakemake.log):
    write_selection(
        snakemake.input.spectra,
        snakemake.params.settings,
        snakemake.params.simulated,
        snakemake.output.dataset,
        snakemake.output.table,
    )
