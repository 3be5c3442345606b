# The validated config, the studies that rules can be asked for, and what rules look up about them.

import re
import time
from pathlib import Path

from spider_core.config import Config
from spider_core.files import write_text
from spider_core.paper.studies import paper_studies
from spider_core.settings import EstimateSettings, NullSettings, SpectrumSettings, StitchSettings
from spider_core.sources.studies import dataset_studies
from spider_core.study import jobs, markers
from spider_core.study import resources as needs
from spider_core.study.plan import code_version, demo_study, files_of, own_study

STARTED = time.time()

with jobs.refusals_stop():
    CONFIG = Config.checked(config)
    OWN = own_study(CONFIG) if CONFIG.sessions else None
    DEMO = demo_study(CONFIG)
    DATASETS = dataset_studies(CONFIG)
    PAPER_STUDIES = paper_studies(CONFIG, DATASETS)
    if OWN and workflow.is_main_process:
        write_text(markers.PLANNED, f"{STARTED}\n")

# The wildcard `study` is a study's output folder, with its final slash.
STUDIES = {plan.folder: plan for plan in (DEMO, *DATASETS.values(), *PAPER_STUDIES.values(), OWN) if plan}


def one_of(texts):
    return "|".join(re.escape(text) for text in texts) or "(?!)"


def outputs_of(plan):
    return [
        plan.folder + name for name in ("cube.nc", "flow.nc", "hierarchy.nc", "verdict.nc", "edges.tsv", "report.html")
    ]


def plan_of(wildcards):
    return STUDIES[wildcards.study]


def spectra_of(wildcards):
    return plan_of(wildcards).spectra


def of_plan(attribute):
    return lambda wildcards: getattr(plan_of(wildcards), attribute)


def truth_of(wildcards):
    return plan_of(wildcards).truth or []


def of_session(method):
    return lambda wildcards: getattr(plan_of(wildcards), method)(wildcards.session)


def made_from(step):
    return lambda wildcards: markers.step_marker(plan_of(wildcards), step)


def reason_to_mark(wildcards):
    """A missing file is made only if its input is newer than what depends on it, and this one always is."""
    marker = Path(wildcards.study + markers.FOLDER, wildcards.step, wildcards.digest)
    return ancient(markers.PLANNED) if marker.exists() else markers.PLANNED


def setting(name):
    return lambda wildcards: getattr(plan_of(wildcards).config, name)


def settings_of(group):
    return lambda wildcards: plan_of(wildcards).config.part(group)


def studies_that(need_sessions):
    return one_of(folder for folder, plan in STUDIES.items() if plan.config.needs_sessions == need_sessions)


def may_skip(wildcards):
    return int(plan_of(wildcards).config.skip_unusable)


def surrogates_of(wildcards):
    return [f"{wildcards.study}surrogates/{job}.nc" for job in range(plan_of(wildcards).config.null_jobs)]


def recording_megabytes(wildcards):
    files = files_of(plan_of(wildcards).sessions[wildcards.session])
    return sum(file.stat().st_size for file in files) / 1e6


def megabytes_of(name):
    """For rules that share a cluster job, whose own inputs may not exist when it is submitted."""

    def megabytes(wildcards):
        path = Path(wildcards.study + name)
        return path.stat().st_size / 1e6 if path.exists() else 0

    return megabytes


def scaled_to_input(need, megabytes=None):
    """Rule resources from the size of the inputs, doubled at each retry."""

    def resource(name):
        def value(wildcards, input, attempt):
            return getattr(need, name)(megabytes(wildcards) if megabytes else input.size_mb, attempt)

        return value

    return {"mem_mb": resource("mem_mb"), "runtime": resource("runtime")}


wildcard_constraints:
    study=one_of(STUDIES),
    session="[^/]+",
    job="[0-9]+",


onstart:
    with jobs.refusals_stop():
        jobs.lock(OWN.folder if OWN else "", tidy=bool(OWN))
        if OWN:
            from spider_core.study.check import preflight

            preflight(OWN)


onsuccess:
    jobs.announce([plan.folder + "report.html" for plan in STUDIES.values()], STARTED)


onerror:
    jobs.repeat_failures(list(STUDIES), STARTED)
