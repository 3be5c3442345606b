from spider_core.config import Config
from spider_core.sources.ieeg_files import download_patient
from spider_core.study.jobs import job

with job(snakemake.log):
    download_patient(snakemake.params.patient, Config.checked(snakemake.config), snakemake.output[0])
