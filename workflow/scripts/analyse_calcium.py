from spider_core.paper.recordings.jobs import Run, analyse_calcium
from spider_core.study.jobs import job

with job(snakemake.log):
    files, run = snakemake.input, Run(**snakemake.params.run)
    analyse_calcium(files.recording, snakemake.params.methods, run, snakemake.output)
