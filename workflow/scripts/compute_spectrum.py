from spider_core.study.jobs import job
from spider_core.study.spectrum_job import compute_spectrum

with job(snakemake.log):
    compute_spectrum(
        snakemake.wildcards.session,
        snakemake.params.sources,
        snakemake.params.settings,
        snakemake.resources.may_skip,
        snakemake.output[0],
    )
