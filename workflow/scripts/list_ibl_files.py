from spider_core.config import Config
from spider_core.sources.ibl_files import write_catalogue
from spider_core.study.jobs import job

with job(snakemake.log):
    write_catalogue(Config.checked(snakemake.config), snakemake.output[0])
