# The validated config, the studies that rules can be asked for, and what rules look up about them.

import re
import time
from functools import cache
from pathlib import Path

from snakemake.exceptions import WorkflowError

from spider_core.cli import HAS_PAPER, config_class
from spider_core.io.files import write_text
from spider_core.pipeline import job_context, workers
from spider_core.pipeline.made_from import PLANNED, Job
from spider_core.pipeline.plan import code_version, demo_study, files_of, own_study
from spider_core.pipeline.steps import STEPS
from spider_core.pipeline.terminal import Terminal

STARTED = time.time()

with job_context.refusals_stop():
    CONFIG = config_class().checked(config)
    OWN = own_study(CONFIG) if CONFIG.sessions else None
    DEMO = demo_study(CONFIG)
    DATASETS, PAPER_STUDIES = {}, {}
    if HAS_PAPER:
        from spider_core.paper.downloads.public_studies import dataset_studies
        from spider_core.paper.paper_studies import paper_studies

        DATASETS = dataset_studies(CONFIG)
        PAPER_STUDIES = paper_studies(CONFIG, DATASETS)
    if workflow.is_main_process:
        write_text(PLANNED, f"{STARTED}\n")

# The wildcard `study` is a study's output folder, with its final slash.
STUDIES = {
    plan.folder: plan
    for plan in (
        *DEMO.with_conditions,
        *DATASETS.values(),
        *PAPER_STUDIES.values(),
        *(OWN.with_conditions if OWN else ()),
    )
}


def one_of(texts):
    return "|".join(re.escape(text) for text in texts) or "(?!)"


def outputs_of(plan):
    return plan.outputs


def plan_of(wildcards):
    return STUDIES[wildcards.study]


def job_of(step_name, wildcards):
    return Job(step_name, plan_of(wildcards), {key: value for key, value in wildcards.items() if key != "study"})


def inputs_of(step_name):
    def inputs(wildcards):
        job = job_of(step_name, wildcards)
        return [*job.input_files, ancient(PLANNED) if job.is_current() else PLANNED]

    return inputs


def outputs_of_step(step):
    files = ["{study}" + file for file in step.outputs.values()]
    listed = {"caption": "../report/study.rst", "category": "Studies"}
    return [report(file, **listed) if file.endswith(".html") else file for file in files]


def plain(value):
    """Snakemake's own strings and lists hold their rule, which cannot be sent to a worker."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    return "".join(value) if isinstance(value, str) else value


def in_worker(function, log, threads):
    """The function of spider_core with this dotted name, to be called in a process that is already warm."""

    def call(*arguments, **keywords):
        if not workers.call(function, plain(list(arguments)), keywords, plain(log[0]), threads):
            raise WorkflowError(f"The cause is in {log[0]}.")

    return call


def run_step(step_name, wildcards, log, threads):
    job = job_of(step_name, wildcards)
    job.forget()
    in_worker(f"pipeline.jobs.{STEPS[step_name].body}", log, threads)(**job.arguments)
    job.remember()


def resources_of(step_name):
    step = STEPS[step_name]
    if step_name == "compute_spectrum":
        return scaled_to_input(step.need, recording_megabytes)
    return scaled_to_input(step.need, megabytes_of(step.sized_by) if step.sized_by else megabytes_read(step_name))


def megabytes_read(step_name):
    def megabytes(wildcards):
        files = map(Path, job_of(step_name, wildcards).files_read)
        return sum(file.stat().st_size for file in files if file.exists()) / 1e6

    return megabytes


def recording_megabytes(wildcards):
    plan = plan_of(wildcards)
    size = size_of_recordings if plan.own_files else size_of_recordings.__wrapped__  # others are yet to be made
    return size(plan.folder, wildcards.session)


@cache  # the scheduler asks about every waiting job each time that one ends
def size_of_recordings(study, session):
    files = files_of(STUDIES[study].sessions[session])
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
    with job_context.refusals_stop():
        job_context.lock(OWN.folder if OWN else "", tidy=bool(OWN))
        if OWN:
            from spider_core.pipeline.check import preflight

            preflight(OWN)


onsuccess:
    if not Terminal.is_shown:
        job_context.announce([plan.folder + "report.html" for plan in STUDIES.values()], STARTED)


onerror:
    job_context.repeat_failures(list(STUDIES), STARTED)
