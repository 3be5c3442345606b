from spider_core.sources.spectrum_job import compute_prepared_spectrum
from spider_core.study.jobs import job

with job(snakemake.log):
    compute_prepared_spectrum(
        snakemake.wildcards.session,
        snakemake.params.sources,
        snakemake.params.settings,
        snakemake.resources.may_skip,
        snakemake.output[0],
    )
