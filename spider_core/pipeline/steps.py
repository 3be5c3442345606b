"""The steps of a study, each declared once. The workflow makes a rule of each, and `made_from` tracks its causes.

The Snakefile imports this, so it stays light.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from spider_core.pipeline import resources
from spider_core.pipeline.plan import SHARED_SPECTRA, StudyPlan
from spider_core.settings import EstimateSettings, NullSettings, SpectrumSettings, StitchSettings

# Takes the study, and the step's wildcard (`session` or `job`) as a keyword.
Lookup = Callable[..., dict[str, Any]]


def _nothing(plan: StudyPlan, **wildcards: str) -> dict[str, Any]:
    return {}


@dataclass(frozen=True, kw_only=True)
class Step:
    """The body is called with the inputs, outputs, settings and options as keywords."""

    body: str  # "module.function" in `pipeline.jobs`
    outputs: Mapping[str, str]  # within the study's folder
    inputs: Lookup = _nothing  # files that other steps make
    settings: Lookup = _nothing  # a change of these recomputes the outputs
    options: Lookup = _nothing  # a change of these does not
    waits_for: Lookup = _nothing  # inputs that the body is not given
    watches: Lookup = _nothing  # other causes of recomputing, which the body is not given
    code: tuple[str, ...]  # the packages whose change recomputes the outputs
    need: resources.Need
    sized_by: str | None = None  # a file whose size gives the need; default: the inputs
    threads: int = 1
    log: str | None = None  # default: the step's name
    applies: Callable[[StudyPlan], bool] = lambda plan: True


def _files(*names: str, spectra: bool = False) -> Lookup:
    """Results of the same study, each under the name of its file."""

    def lookup(plan: StudyPlan, **wildcards: str) -> dict[str, Any]:
        files: dict[str, Any] = {name: f"{plan.folder}{name}.nc" for name in names}
        if spectra:
            files["spectra"] = plan.spectra
        return files

    return lookup


def _estimate_settings(plan: StudyPlan) -> dict[str, Any]:
    return {"settings": plan.config.part(EstimateSettings)}


def _surrogates(plan: StudyPlan) -> list[str]:
    return [f"{plan.folder}surrogates/{job}.nc" for job in range(plan.config.null_jobs)]


def _time_courses(plan: StudyPlan) -> dict[str, str]:
    """By condition, or under "" for the study itself."""
    return {
        label: f"{own.folder}time_course.nc" for label, own in (plan.conditions or {"": plan}).items() if own.epoched
    }


_REPORTED = ("flow", "hierarchy", "significance", "verdict", "arrows")
_EDGE_TEST = "surrogates/edge_test.nc"
_STATISTICS = ("inference", "measures", "analysis")

STEPS = {
    "compute_spectrum": Step(
        body="spectrum_job.compute_spectrum",
        outputs={"output": "spectra/{session}.nc"},
        watches=lambda plan, session: {"files": plan.fingerprint(session)},
        waits_for=lambda plan, session: {"recordings": plan.made_files(session)},
        settings=lambda plan, session: {
            "session": session,
            "rows": plan.sources(session),
            "settings": plan.config.part(SpectrumSettings),
        },
        # stitch_cube enforces it, so that changing it recomputes no spectrum.
        options=lambda plan, session: {"skip_unusable": plan.config.skip_unusable},
        code=("recording", "atlases", "io", "spectra"),
        need=resources.SPECTRUM,
        log="spectra/{session}",
        applies=lambda plan: not plan.is_condition,
    ),
    "share_spectra": Step(
        body="condition_job.share_spectra",
        outputs={"output": SHARED_SPECTRA},
        inputs=lambda plan: {
            "cube": f"{plan.parent}cube.nc",
            "spectra": [f"{plan.parent}spectra/{session}.nc" for session in plan.sessions],
        },
        code=("inference", "analysis/leads/like_with_like.py"),
        need=resources.STITCH,
        applies=lambda plan: plan.is_condition,
    ),
    "stitch_cube": Step(
        body="estimate_jobs.stitch_cube",
        outputs={"output": "cube.nc"},
        inputs=_files(spectra=True),
        settings=lambda plan: {
            "settings": plan.config.part(StitchSettings),
            "skip_unusable": plan.config.skip_unusable,
        },
        code=("inference",),
        need=resources.STITCH,
    ),
    "fit_spectra": Step(
        body="estimate_jobs.fit_spectra",
        outputs={"flow": "flow.nc", "repaired": "repaired.nc"},
        inputs=_files("cube", spectra=True),
        settings=_estimate_settings,
        code=_STATISTICS,
        need=resources.REFITS,
        threads=4,
    ),
    "choose_edge_test": Step(
        body="statistics_jobs.choose_edge_test",
        outputs={"output": _EDGE_TEST},
        inputs=_files("flow", spectra=True),
        settings=lambda plan: {
            "given": plan.config.named(EstimateSettings)
            | ({"method": plan.config.method} if plan.quick_edge_test else {}),
            "tested": plan.config.n_null != 0,
        },
        code=_STATISTICS,
        need=resources.REFITS,
        threads=4,
    ),
    "draw_surrogates": Step(
        body="statistics_jobs.draw_surrogates",
        outputs={"output": "surrogates/{job}.nc"},
        inputs=lambda plan, job: _files("flow", spectra=True)(plan) | {"edge_test": plan.folder + _EDGE_TEST},
        settings=lambda plan, job: {
            "settings": plan.config.part(NullSettings),
            "subjects": plan.subjects,
            "share": (int(job), plan.config.null_jobs),
        },
        code=_STATISTICS,
        need=resources.REFITS,
        log="surrogates/{job}",
    ),
    "judge_study": Step(
        body="statistics_jobs.judge_study",
        outputs={"output": "verdict.nc"},
        inputs=_files("flow", spectra=True),
        settings=lambda plan: {"seed": plan.config.seed, "subjects": plan.subjects},
        code=_STATISTICS,
        need=resources.REFITS,
        threads=4,
    ),
    "find_arrows": Step(
        body="arrows_job.find_arrows",
        outputs={"output": "arrows.nc"},
        inputs=_files(spectra=True),
        settings=lambda plan: {"subjects": plan.subjects, "bands": plan.config.bands, "seed": plan.config.seed},
        code=_STATISTICS,
        need=resources.STITCH,
    ),
    "compare_conditions": Step(
        body="contrast_job.compare_conditions",
        outputs={"dataset": "contrast.nc", "table": "contrast.tsv"},
        inputs=_files(spectra=True),
        settings=lambda plan: {
            "conditions": {session: label for label, own in plan.conditions.items() for session in own.sessions},
            "comparisons": plan.comparisons,
            "subjects": plan.subjects,
            "table_names": plan.table_names,
            "bands": plan.config.bands,
            "seed": plan.config.seed,
        },
        code=_STATISTICS,
        need=resources.STITCH,
        applies=lambda plan: bool(plan.comparisons),
    ),
    "follow_in_time": Step(
        body="time_course_job.follow_in_time",
        outputs={"output": "time_course.nc"},
        inputs=_files("cube"),  # for its grid. It is made anew whenever a recording changes.
        settings=lambda plan: {
            "rows": {session: plan.sources(session) for session in plan.epoched},
            "settings": plan.config.named(SpectrumSettings),
            "window": plan.config.time_window,
            "subjects": plan.subjects,
            "bands": plan.config.bands,
        },
        code=("recording", "atlases", "io", "spectra", *_STATISTICS),
        need=resources.TIME_COURSE,
        threads=4,
        applies=lambda plan: bool(plan.epoched),
    ),
    "write_tables": Step(
        body="statistics_jobs.write_tables",
        outputs={"hierarchy": "hierarchy.nc", "significance": "significance.nc", "edges": "edges.tsv"},
        inputs=lambda plan: _files("flow", "arrows")(plan) | {"surrogates": _surrogates(plan)},
        settings=lambda plan: {"settings": plan.config.part(NullSettings)},
        code=(*_STATISTICS, "pipeline/jobs/edge_table.py"),
        need=resources.SUMMARY,
        sized_by="flow.nc",
    ),
    "write_measures": Step(
        body="measures_job.write_measures",
        outputs={"output": "measures.nc"},
        inputs=_files("flow"),
        settings=lambda plan: {"measures": plan.config.measures},
        code=_STATISTICS,
        need=resources.MEASURES,
        threads=4,
    ),
    "write_report": Step(
        body="report_job.write_report",
        outputs={"output": "report.html"},
        inputs=lambda plan: (
            _files(*_REPORTED, spectra=True)(plan)
            | {"truth": plan.truth or [], "contrast": f"{plan.folder}contrast.nc" if plan.comparisons else []}
        ),
        waits_for=lambda plan: {
            "conditions": [f"{own.folder}{name}.nc" for own in plan.conditions.values() for name in _REPORTED],
            "time_courses": list(_time_courses(plan).values()),
        },
        settings=lambda plan: {
            "title": plan.title,
            "simulated": plan.simulated,
            "pooled": list(plan.conditions),
            "subjects": plan.subjects,
        },
        # Paths are no settings, as their spelling depends on where the run starts.
        options=lambda plan: {
            "conditions": {label: own.folder for label, own in plan.conditions.items()},
            "time_courses": _time_courses(plan),
        },
        code=("plots", "report", "atlases", "analysis"),
        need=resources.SUMMARY,
        sized_by="flow.nc",
    ),
    # The paper's session selection, for any study. It changes none of the study's other results.
    "select_sessions": Step(
        body="selection_job.write_selection",
        outputs={"dataset": "selection.nc", "table": "selection.tsv"},
        inputs=_files(spectra=True),
        settings=lambda plan: {"settings": plan.config.selection.model_dump(), "simulated": plan.simulated},
        code=_STATISTICS,
        need=resources.STITCH,
    ),
    "estimate_selected": Step(
        body="selection_job.estimate_selected",
        outputs={"output": "selected_flow.nc"},
        inputs=_files("selection", spectra=True),
        settings=_estimate_settings,
        code=_STATISTICS,
        need=resources.REFITS,
        threads=4,
    ),
}
