from spider_core.config import Config
from spider_core.sources.calcium_session import prepare_experiment
from spider_core.study.jobs import job

with job(snakemake.log):
    prepare_experiment(
        snakemake.input[0], Config.checked(snakemake.config), snakemake.output.recording, snakemake.output.found
    )
