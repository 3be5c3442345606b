from spider_core.config import Config
from spider_core.sources.ieeg_patient import write_patients
from spider_core.study.jobs import job

with job(snakemake.log):
    write_patients(
        snakemake.params.patients, snakemake.params.recordings, Config.checked(snakemake.config), snakemake.output[0]
    )
