from spider_core.config import Config
from spider_core.sources.overview import print_sizes
from spider_core.study.jobs import job

with job(snakemake.log):
    print_sizes(Config.checked(snakemake.config))
