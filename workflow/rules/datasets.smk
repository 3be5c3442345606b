# The public data sets: downloads, and their reduction to small recordings that the ordinary rules then read.
#
# Downloads are scripts, so that no library's connection outlives its job.
# Jobs are given the whole config. A rule's params are the part of it that calls for a new run, so that a longer
# timeout, say, downloads nothing again.

from spider_core.paper.downloads import listings, setbacks
from spider_core.paper.downloads import public_studies as sources
from spider_core.pipeline import resources as needs
from spider_core.settings import EstimateSettings, SpectrumSettings

IBL, CALCIUM, IEEG = (DATASETS[name] for name in ("ibl", "calcium", "ieeg"))
PREPARED = {own[0].path for plan in DATASETS.values() for own in plan.sessions.values()}


def recordings_of(plan):
    return [own[0].path for own in plan.sessions.values()]


def receipt(path):
    """Where the downloads are deleted, their receipt goes too, so that they are fetched again when needed."""
    return path if CONFIG.download.keep_raw else temp(path)


def after_failure(*records):
    """An input that puts a download out of date while one of these receipts or records holds a failure."""

    def planned(wildcards):
        failed = any(setbacks.failure_in(record.format(**wildcards)) for record in records)
        return PLANNED if failed else ancient(PLANNED)

    return planned


def values_of(group, *names):
    return group.model_dump(include=set(names))


def of_session(method):
    return lambda wildcards: getattr(plan_of(wildcards), method)(wildcards.session)


def may_skip(wildcards):
    return int(plan_of(wildcards).config.skip_unusable)


def reads_prepared(plan):
    return all(own[0].path in PREPARED for own in plan.sessions.values())


include: "ibl.smk"
include: "calcium.smk"
include: "ieeg.smk"


rule download_sizes:
    log:
        "results/logs/download_sizes.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=6000,
        runtime=30,
        downloads=1,
    script:
        "../scripts/download_sizes.py"


rule check_services:
    log:
        "results/logs/check_services.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=6000,
        runtime=30,
        downloads=1,
    script:
        "../scripts/check_services.py"


# compute_spectrum, with the warnings of the preparation, or its reason to skip the session, carried to the report.
rule compute_prepared_spectrum:
    input:
        of_session("made_files"),
        lambda wildcards: sources.record_of(plan_of(wildcards).made_files(wildcards.session)[0]),
    output:
        "{study}spectra/{session}.nc",
    log:
        "{study}logs/spectra/{session}.log",
    wildcard_constraints:
        study=one_of(folder for folder, plan in STUDIES.items() if reads_prepared(plan)),
    threads: 1
    resources:
        **scaled_to_input(needs.SPECTRUM),
        may_skip=may_skip,
    params:
        sources=of_session("sources"),
        settings=lambda wildcards: plan_of(wildcards).config.part(SpectrumSettings),
        code=code_version("recording", "io", "spectra"),
    run:
        call = in_worker("paper.downloads.prepared_spectrum.compute_prepared_spectrum", log, threads)
        call(wildcards.session, params.sources, params.settings, resources.may_skip, output[0])


ruleorder: compute_prepared_spectrum > compute_spectrum
