from spider_core.config import Config
from spider_core.sources.overview import check_services
from spider_core.study.jobs import job

with job(snakemake.log):
    check_services(Config.checked(snakemake.config))
