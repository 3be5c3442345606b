# The validated config, the studies that rules can be asked for, and what rules look up about them.

import inspect
import os
import re
import sys
import time
from functools import cache
from pathlib import Path

from snakemake.exceptions import WorkflowError

from spider_core import __version__
from spider_core.cli import HAS_PAPER, config_class
from spider_core.pipeline import fetching, job_context, machine, records, workers
from spider_core.pipeline import resources as needs
from spider_core.pipeline.code_digest import code_digest
from spider_core.pipeline.config import Config
from spider_core.pipeline.foreign_columns import SNAKEMAKE_PATTERN
from spider_core.pipeline.plan import demo_study, own_study
from spider_core.pipeline.preflight import preflight
from spider_core.pipeline.sources import files_of, portable_rows
from spider_core.pipeline.terminal import Terminal
from spider_core.settings import EstimateSettings, NullSettings, SpectrumSettings, StitchSettings

STARTED = time.time()
IS_IMPORTED = workflow.main_snakefile != ROOT_SNAKEFILE

with job_context.refusals_stop():
    machine.require_memory()
    CONFIG = config_class().checked(config)
    OWN = own_study(CONFIG) if CONFIG.sessions else None
    DEMO = demo_study(CONFIG)


def wants_paper():
    """The paper's rules stay out of a run on the user's own sessions, unless the command asks for one of them."""
    if not HAS_PAPER or not OWN or IS_IMPORTED or "snakemake.cli" not in sys.modules:
        return HAS_PAPER
    from spider_core.paper.paper_studies import is_of_the_paper

    # Snakemake tells a Snakefile nothing of the targets. A cluster job has its own as rule:wildcard=value.
    words = sys.argv[1:] if workflow.is_main_process else re.split("[:=, ]", " ".join(sys.argv[1:]))
    return any(is_of_the_paper(word, CONFIG) for word in words)


WITH_PAPER, DATASETS, PAPER_STUDIES = wants_paper(), {}, {}
if WITH_PAPER:
    from spider_core.paper.downloads.public_studies import dataset_studies
    from spider_core.paper.paper_studies import paper_studies

    with job_context.refusals_stop():
        DATASETS = dataset_studies(CONFIG)
        PAPER_STUDIES = paper_studies(CONFIG, DATASETS)

# The wildcard `study` is a study's output folder, with its final slash.
STUDIES = {
    plan.folder: plan
    for plan in (
        *DEMO.with_conditions,
        *DATASETS.values(),
        *PAPER_STUDIES.values(),
        *(OWN.with_variants if OWN else ()),
    )
}


def one_of(texts):
    """A pattern for exactly these. The first choice matches nothing, so that a lone empty text still counts."""
    return "|".join(["(?!)", *map(re.escape, texts)])


def studies_that(holds):
    return one_of(folder for folder, plan in STUDIES.items() if holds(plan))


def plan_of(wildcards):
    """A rule that was given outputs of its own has no wildcard `study`, and works on the user's."""
    return STUDIES.get(wildcards.get("study"), OWN or DEMO)


def results_and_provenance(plan):
    return [*plan.outputs, *(f"{plan.folder}provenance/{name}.tsv" for name in ("recordings", "settings"))]


wildcard_constraints:
    study=one_of(STUDIES),
    session="[^/]+",
    job="[0-9]+",
    column="[^/]+",


# ---- Inputs ----


def result(name):
    """A file of the same study. Unlike "{study}name", it still works where `use rule` changes the outputs."""
    return lambda wildcards: f"{plan_of(wildcards).folder}{name}"


def unless_pooled(name):
    """A report waits for no result that pools its conditions, but for a simulation's flow, to set beside the truth."""

    def lookup(wildcards):
        plan = plan_of(wildcards)
        return [] if plan.conditions and not (name == "flow.nc" and plan.truth) else f"{plan.folder}{name}"

    return lookup


def spectra_of(wildcards):
    return plan_of(wildcards).spectra


def made_recordings(wildcards):
    """Those that other rules make. The user's own are in the param `files`, which a missing one survives."""
    plan = plan_of(wildcards)
    return [] if plan.home else [source.path for source in plan.sessions[wildcards.session]]


def own_recordings(wildcards):
    """The files that Snakemake can take as inputs, from here, so that they can move with the study."""
    plan = plan_of(wildcards)
    files = {file for session in plan.sessions for file in files_of(plan.sessions[session]) if file.exists()}
    files -= {file for session in plan.addresses for file in plan.downloaded(session)}  # absent from the first plan
    paths = [os.path.relpath(file.resolve()) for file in sorted(files) if file.stat().st_mtime < STARTED]
    return [path for path in dict.fromkeys(paths) if not re.search(SNAKEMAKE_PATTERN, path)]


def original_spectrum(wildcards):
    return STUDIES[plan_of(wildcards).parent].spectrum(wildcards.session)


def original_spectra(wildcards):
    plan = plan_of(wildcards)
    return [STUDIES[plan.parent].spectrum(session) for session in plan.sessions]


def pooled_cube(wildcards):
    return f"{plan_of(wildcards).parent}cube.nc"


def surrogates_of(wildcards):
    plan = plan_of(wildcards)
    return [f"{plan.folder}surrogates/{job}.nc" for job in range(plan.config.null_jobs)]


def contrast_if_any(wildcards):
    plan = plan_of(wildcards)
    return f"{plan.folder}contrast.nc" if plan.comparisons else []


def of_conditions(*names):
    return lambda wildcards: [f"{own.folder}{name}" for own in plan_of(wildcards).conditions.values() for name in names]


def spectra_of_conditions(wildcards):
    return [spectrum for own in plan_of(wildcards).conditions.values() for spectrum in own.spectra]


def time_courses_of(wildcards):
    return [f"{own.folder}time_course.nc" for own in plan_of(wildcards).timed.values()]


def arrows_of_conditions(wildcards):
    plan = plan_of(wildcards)
    return [f"{own.folder}arrows.nc" for own in plan.conditions.values() or [plan]]


def further_leads(wildcards):
    """By name: the associations, and the results under each variant of the settings."""
    plan = plan_of(wildcards)
    named = {name: file for name, file in plan.leads.items() if Path(name).parent.name == "associations"}
    for variant, own in plan.variants.items():
        named |= {f"sensitivity/{variant}/{name}": file for name, file in own.leads.items()}
    return named


def list_of_results(wildcards):
    plan = plan_of(wildcards)
    return f"{plan.folder}provenance/results.tsv" if plan is OWN else []


# ---- Params ----


def of_study(name):
    return lambda wildcards: getattr(plan_of(wildcards), name)


def setting(name):
    return lambda wildcards: getattr(plan_of(wildcards).config, name)


def settings_for(group):
    """One group's settings, so that a rule depends on no others."""
    return lambda wildcards: plan_of(wildcards).config.part(group)


def untracked(lookup):
    """A param whose change recomputes nothing. To Snakemake, that is any whose function takes `input`."""
    return lambda wildcards, input: lookup(wildcards)


def rows_of(wildcards):
    return plan_of(wildcards).sources(wildcards.session)


def rows_of_study(wildcards):
    plan = plan_of(wildcards)
    return {session: plan.sources(session) for session in plan.sessions}


def rows_with_an_epoch(wildcards):
    plan = plan_of(wildcards)
    return {session: plan.sources(session) for session in plan.epoched}


@cache  # fixed before any job starts, so that a file which is edited meanwhile is seen by the next run
def files_in(study, session):
    return STUDIES[study].files(session)


def files_of_session(wildcards):
    return files_in(plan_of(wildcards).folder, wildcards.session)


def files_of_study(wildcards):
    plan = plan_of(wildcards)
    return {session: files_in(plan.folder, session) for session in plan.sessions}


def settings_of_study(wildcards):
    values = plan_of(wildcards).config.model_dump(mode="json", exclude={"sessions", "out"})
    return {"version": __version__} | {name: value for name, value in values.items() if name in Config.model_fields}


def condition_of_each_session(wildcards):
    return {session: label for label, own in plan_of(wildcards).conditions.items() for session in own.sessions}


def size_of_each_condition(wildcards):
    return {label: len(own.sessions) for label, own in plan_of(wildcards).conditions.items()}


def current_results(wildcards):
    plan = plan_of(wildcards)
    files = [*plan.outputs, *(spectrum for own in plan.with_variants for spectrum in own.spectra)]
    return [file.removeprefix(plan.folder) for file in files]


# ---- Resources ----

# Of the steps that can use several. With two cores, the second is better spent on another job.
THREADS = 1 if workflow.resource_settings.cores == 2 else 4


def scaled_to_input(need, megabytes=None):
    """Rule resources from the size of the inputs, doubled at each retry."""

    def resource(name):
        def value(wildcards, input, attempt):
            return getattr(need, name)(megabytes(wildcards) if megabytes else megabytes_in(input), attempt)

        return value

    return {"mem_mb": resource("mem_mb"), "runtime": resource("runtime")}


def megabytes_in(files):
    return sum(os.path.getsize(file) for file in files if os.path.exists(file)) / 1e6


def recording_megabytes(wildcards):
    own = sum(state["bytes"] for state in files_of_session(wildcards).values())
    return own / 1e6 + megabytes_in(made_recordings(wildcards))


def flow_megabytes(wildcards):
    """For rules that share a cluster job, whose own inputs may not exist when it is submitted."""
    return megabytes_in([result("flow.nc")(wildcards)])
