from spider_core.study.estimate_jobs import fit_spectra
from spider_core.study.jobs import job

with job(snakemake.log):
    fit_spectra(snakemake.input.spectra, snakemake.params.settings, snakemake.output[0])
