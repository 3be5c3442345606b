from spider_core.sources.selection_job import estimate_selected
from spider_core.study.jobs import job

with job(snakemake.log):
    estimate_selected(
        snakemake.input.spectra, snakemake.input.selection, snakemake.params.settings, snakemake.output[0]
    )
