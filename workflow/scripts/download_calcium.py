from spider_core.config import Config
from spider_core.sources.calcium_files import download_experiment
from spider_core.study.jobs import job

with job(snakemake.log):
    download_experiment(Config.checked(snakemake.config), snakemake.output[0])
