# What the rules of the public data and of the paper look up.

from spider_core.io.files import write_text
from spider_core.paper import figure_list as paper
from spider_core.paper.downloads import listings, setbacks
from spider_core.paper.downloads import public_studies as sources
from spider_core.paper.paper_studies import uses_other_data

IBL, CALCIUM, IEEG = (DATASETS[name] for name in ("ibl", "calcium", "ieeg"))
SCORECARD = [f"{paper.FOLDER}scorecard.tsv", f"{paper.FOLDER}scorecard.html"]

if workflow.is_main_process:
    write_text(setbacks.RUN_STARTED, f"{STARTED}\n")


def download(function, log, *arguments):
    """In a process of its own, so that no library's connection outlives its job."""
    call_in_worker(f"paper.downloads.{function}", log, 1, *arguments, alone=True)


def recordings_of(plan):
    return [own[0].path for own in plan.sessions.values()]


def receipt(path):
    """Where the downloads are deleted, their receipt goes too, so that they are fetched again when needed."""
    return path if CONFIG.download.keep_raw else temp(path)


def after_failure(*own_records):
    """An input that puts a download out of date while one of these receipts or records holds a failure."""

    @cache
    def marker(*paths):
        # In a folder of its own, since Snakemake may have listed the download's already, and would not see it there.
        first, failed = Path(paths[0]), any(map(setbacks.failure_in, paths))
        path = str(first.parent / "retry" / f"{first.name}.retry")
        if workflow.is_main_process and (failed or not os.path.exists(path)):
            write_text(path, f"Rewritten whenever the download of this name is to be tried again. {STARTED}\n")
        return path if failed else ancient(path)

    return lambda wildcards: marker(*(record.format(**wildcards) for record in own_records))


def values_of(group, *names):
    return group.model_dump(include=set(names))


def is_public(plan):
    return any(plan is own for own in (*DATASETS.values(), *PAPER_STUDIES.values()))


def ibl_results(wildcards):
    if not IBL_SESSIONS:
        job_context.stop(
            "The release has not been listed yet. Run the target ibl_release once, with the same settings."
        )
    return IBL.outputs + [IBL.folder + name for name in ("areas.tsv", "selection.tsv", "anatomy.nc")]


def task_candidates(wildcards):
    """The table that lists them, if they are the release."""
    if not CONFIG.ibl_task.areas and sources.task_candidates(CONFIG) == "release":
        job_context.stop("Set ibl_task.areas, such as [VIS, CA1]. To take the whole release, set it to [grey].")
    if workflow.is_main_process and not will_run_jobs():
        print(sources.task_size(f"{TASK}chosen.tsv"), file=sys.stderr)
    return str(sources.release_table(CONFIG)) if sources.task_candidates(CONFIG) == "release" else []


def ieeg_origin(patient):
    return [sources.origin(CONFIG, "ieeg"), sources.short_digest(IEEG_FILES[patient]), patient in GIVEN_CONTACTS]


def template_for(wildcards):
    if wildcards.session in GIVEN_CONTACTS:
        return []
    return os.path.expanduser(CONFIG.ieeg.template) if CONFIG.ieeg.template else rules.download_template.output.template


def changed_sizes(figure):
    return paper.changed_sizes(figure, CONFIG.paper)


def scored_analyses(wildcards):
    return paper.analyses_of(*paper.scored_figures(workflow.dag_settings.targets))


def paper_run(figure, dataset):
    return {
        "changed_sizes": changed_sizes(figure),
        "seed": CONFIG.seed,
        "stand_in": DATASETS[dataset].simulated,
        "other_data": uses_other_data(CONFIG, dataset),
    }


def as_run(values):
    from spider_core.paper.recordings.recording_jobs import Run  # slow to import, so not while planning

    return Run(**values)


def results_of(dataset):
    """The spectra and the flow of the study that the version calls for."""

    def files(wildcards):
        plan = (DATASETS if wildcards.version else PAPER_STUDIES)[dataset]
        if not plan.sessions:
            job_context.stop(
                "The release has not been listed yet. Run the target ibl_release once, with the same settings."
            )
        return {"spectra": plan.spectra, "flow": f"{plan.folder}flow.nc"}

    return files


def for_companion(dataset, name):
    """The paper has no arrows, and its null needs more draws than the study's edge tests could bear."""
    return lambda wildcards: [DATASETS[dataset].folder + name] if wildcards.version else []


def calcium_method(wildcards):
    return EstimateSettings.model_fields["method"].default if wildcards.version else "paper"
