# SPIDER. With no target: your own study if `sessions` is set, else the demo.

from snakemake.utils import min_version

min_version("9.27")
ROOT_SNAKEFILE = workflow.snakefile


configfile: f"{workflow.current_basedir}/config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/jobs.smk"


rule all:
    default_target: True
    input:
        results_and_provenance(OWN or DEMO),
    localrule: True


rule demo:
    input:
        results_and_provenance(DEMO),
    localrule: True


include: "workflow/rules/demo.smk"
include: "workflow/rules/downloads.smk"
include: "workflow/rules/spectra.smk"
include: "workflow/rules/leads.smk"
include: "workflow/rules/flow.smk"
include: "workflow/rules/report.smk"


if WITH_PAPER:

    include: "workflow/rules/paper/common.smk"
    include: "workflow/rules/paper/datasets.smk"
    include: "workflow/rules/paper/figures.smk"
