from spider_core.config import Config
from spider_core.sources.ieeg_contacts import locate_contacts
from spider_core.study.jobs import job

with job(snakemake.log):
    locate_contacts(
        snakemake.wildcards.session,
        snakemake.input.receipts,
        snakemake.input.template or None,
        Config.checked(snakemake.config),
        snakemake.output.table,
        snakemake.output.picture,
    )
