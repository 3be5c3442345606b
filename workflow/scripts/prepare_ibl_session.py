from spider_core.config import Config
from spider_core.sources.ibl_session import prepare_session
from spider_core.sources.studies import dataset_studies
from spider_core.study.jobs import job

with job(snakemake.log):
    prepare_session(
        snakemake.input[0], dataset_studies(Config.checked(snakemake.config))["ibl"].config, snakemake.output[0]
    )
