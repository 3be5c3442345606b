from spider_core.study.estimate_jobs import stitch_cube
from spider_core.study.jobs import job

with job(snakemake.log):
    stitch_cube(snakemake.input.spectra, snakemake.params.settings, snakemake.params.skip_unusable, snakemake.output[0])
