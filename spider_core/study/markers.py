"""Files whose names say what each step of a user's study is made from.

Snakemake remembers a job's parameters in the folder where it was started, and takes an output that it does not
remember for current. A marker lies with the results, so a change is seen wherever and however the run is started.
"""

import json

from spider_core.settings import EstimateSettings, NullSettings, SpectrumSettings, StitchSettings
from spider_core.study.plan import StudyPlan, code_version, digest

FOLDER = ".made_from"
PLANNED = ".snakemake/spider.planned"  # written anew by each run


def spectrum_marker(plan: StudyPlan, session: str) -> list[str]:
    code = code_version("readers", "anatomy", "spectra", "study")
    causes = plan.sources(session), plan.fingerprint(session), plan.config.part(SpectrumSettings), code
    return _marker(plan, f"spectra/{session}", causes)


def step_marker(plan: StudyPlan, step: str) -> list[str]:
    config = plan.config
    causes = {
        "cube": (list(plan.sessions), config.part(StitchSettings), config.skip_unusable, code_version("inference")),
        "flow": config.part(EstimateSettings),
        "tests": (config.part(NullSettings), config.null_jobs, code_version("analysis")),
        "verdict": (config.seed, code_version("analysis")),
        "report": (plan.title, code_version("figures", "report")),
        "selection": (config.selection.model_dump(), code_version("analysis")),
    }
    return _marker(plan, step, causes[step])


def _marker(plan: StudyPlan, step: str, causes: object) -> list[str]:
    """The other studies lie at fixed places below the working directory, and need none."""
    name = digest([json.dumps(causes, default=str).encode()])
    return [f"{plan.folder}{FOLDER}/{step}/{name}"] if plan.own_files else []
