from spider_core.config import Config
from spider_core.sources.ibl_listing import write_release_table
from spider_core.study.jobs import job

with job(snakemake.log):
    write_release_table(Config.checked(snakemake.config), snakemake.output[0])
