from spider_core.study.jobs import job
from spider_core.study.statistics_jobs import draw_surrogates

with job(snakemake.log):
    draw_surrogates(
        snakemake.input.spectra,
        snakemake.input.flow,
        snakemake.params.settings,
        (int(snakemake.wildcards.job), snakemake.params.n_jobs),
        snakemake.output[0],
    )
