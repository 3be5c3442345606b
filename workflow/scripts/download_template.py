from spider_core.config import Config
from spider_core.sources.ieeg_files import download_template
from spider_core.study.jobs import job

with job(snakemake.log):
    download_template(Config.checked(snakemake.config), snakemake.output[0])
