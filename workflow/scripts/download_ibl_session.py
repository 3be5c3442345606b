from spider_core.config import Config
from spider_core.sources.ibl_files import download_session
from spider_core.study.jobs import job

with job(snakemake.log):
    download_session(snakemake.wildcards.session, Config.checked(snakemake.config), snakemake.output[0])
