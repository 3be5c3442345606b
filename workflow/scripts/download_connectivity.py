from spider_core.config import Config
from spider_core.sources.connectivity import write_anatomy
from spider_core.study.jobs import job

with job(snakemake.log):
    write_anatomy(snakemake.params.recordings, Config.checked(snakemake.config), snakemake.output[0])
