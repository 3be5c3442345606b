"""The public data sets once more, with the paper's method. The Snakefile imports this, so it stays light."""

import os
import re
from dataclasses import replace

from spider_core.paper.downloads.listings import paper_sessions
from spider_core.paper.downloads.public_studies import chosen_ibl_sessions, dataset_studies, raw_folder
from spider_core.paper.figure_list import FOLDER
from spider_core.paper.paper_config import PaperConfig
from spider_core.pipeline.plan import StudyPlan
from spider_core.settings import EstimateSettings, SpectrumSettings

# The paper speaks of five bands from theta to high gamma, and gives the edges of theta alone.
BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 60), "high gamma": (60, 100)}
_OWN_SETTINGS = {"ibl": {"max_units": 100}, "ieeg": {}}
_RULES = re.compile(
    r"paper|simulations|check_services|write_scorecard|compare_large_networks|compute_prepared_spectrum"
    r"|(\w+_)?(ibl|calcium|ieeg)(_\w+)?|(download|render|analyse|simulate(?!_demo)|draw(?!_surrogates))_\w+"
)


def is_of_the_paper(target: str, config: PaperConfig) -> bool:
    """Whether a target is one of the rules in workflow/rules/paper, or a file of theirs."""
    folders = (FOLDER, "results/ibl", "results/calcium", "results/ieeg", raw_folder(config, "ibl"))
    inside = tuple(os.path.abspath(os.path.expanduser(folder)) + os.sep for folder in folders)  # noqa: PTH100, PTH111
    return bool(_RULES.fullmatch(target)) or (os.path.abspath(target) + os.sep).startswith(inside)  # noqa: PTH100


def paper_studies(config: PaperConfig, datasets: dict[str, StudyPlan]) -> dict[str, StudyPlan]:
    """The user's spectral and estimate settings stay out, so that a verdict is always about the paper's method."""
    kept = config.model_dump(
        exclude_unset=True, exclude={*SpectrumSettings.model_fields, *EstimateSettings.model_fields}
    )
    method = {
        "method": "paper",
        "bands": BANDS,
        "null": "swap",
    }
    plans = dataset_studies(PaperConfig.checked(kept | method))
    return {
        name: replace(
            datasets[name],
            folder=f"{FOLDER}{name}/",
            title=f"{datasets[name].title}, by the paper's method",
            config=plans[name].config.with_defaults(**own),
        )
        for name, own in _OWN_SETTINGS.items()
    }


def uses_other_data(config: PaperConfig, dataset: str) -> bool:
    """Whether the settings choose other recordings, or other parts of them, than the paper did."""
    choices = {
        "ibl": ("areas", "min_duration"),
        "calcium": ("container", "active_sd", "active_frames"),
        "ieeg": ("patients", "regions"),
    }
    if getattr(config, dataset).model_dump(include=set(choices[dataset]), exclude_defaults=True):
        return True
    if dataset != "ibl":
        return False
    chosen, listed = ({one.eid for one in own} for own in (chosen_ibl_sessions(config).values(), paper_sessions()))
    # These two are applied as the sessions are prepared, before any method.
    return chosen != listed or config.min_rate not in (None, 0.2) or config.min_units not in (None, 5)
