from spider_core.config import Config
from spider_core.sources.ibl_session import write_areas
from spider_core.study.jobs import job

with job(snakemake.log):
    write_areas(snakemake.params.recordings, Config.checked(snakemake.config), snakemake.output[0])
