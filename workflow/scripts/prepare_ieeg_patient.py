from spider_core.config import Config
from spider_core.sources.ieeg_patient import prepare_patient
from spider_core.study.jobs import job

with job(snakemake.log):
    prepare_patient(
        snakemake.input.receipts,
        snakemake.input.contacts,
        Config.checked(snakemake.config),
        snakemake.output.recording,
        snakemake.output.channels,
    )
