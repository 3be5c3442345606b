"""SPIDER: directed information flow from recordings that each see part of the brain.

The names in ``__all__`` are the public interface. Submodules are internal.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from spider_core.errors import InputError, SpiderWarning

__version__ = "0.2.0"

# Files are renamed into place and never changed, so locks add nothing, and many cluster file systems lack them.
# HDF5 reads this as it loads.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

# Loaded on first use, so that the command line and the Snakefile start without NumPy.
_HOMES = {
    "Recording": "recording.session",
    "read": "io.readers",
    "cross_spectrum": "spectra.multitaper",
    "spectrum_from_array": "spectra.dataset",
    "estimate": "analysis.flow.estimate",
    "arrows": "analysis.leads.arrows",
    "contrast": "analysis.leads.contrast",
    "association": "analysis.leads.association",
    "time_course": "analysis.time_course",
    "connectivity": "analysis.flow.connectivity",
    "hierarchy": "analysis.flow.hierarchy",
    "edge_significance": "analysis.flow.significance",
    "verdict": "analysis.flow.verdict",
    "validate_split": "analysis.validation.within_session",
    "validate_length": "analysis.validation.within_session",
    "validate_triplets": "analysis.validation.triplets",
    "validate_anatomy": "analysis.validation.anatomy",
    "select_sessions": "analysis.selection",
    "plot_flow": "plots.matrices",
    "plot_coverage": "plots.matrices",
    "plot_pdc": "plots.edges",
    "plot_arrows": "plots.arrow_panels",
    "plot_brain": "plots.brain",
    "plot_contrast": "plots.contrast_panels",
    "plot_levels": "plots.hierarchies",
    "plot_incoherence": "plots.hierarchies",
    "plot_time_course": "plots.time_courses",
    "export": "io.export",
    "save": "io.storage",
    "load": "io.storage",
    "run": "pipeline.study_run",
    "table": "io.tidy",
    "snakefile": "pipeline.shipped",
}

if TYPE_CHECKING:
    from spider_core.analysis.flow.connectivity import connectivity
    from spider_core.analysis.flow.estimate import estimate
    from spider_core.analysis.flow.hierarchy import hierarchy
    from spider_core.analysis.flow.significance import edge_significance
    from spider_core.analysis.flow.verdict import verdict
    from spider_core.analysis.leads.arrows import arrows
    from spider_core.analysis.leads.association import association
    from spider_core.analysis.leads.contrast import contrast
    from spider_core.analysis.selection import select_sessions
    from spider_core.analysis.time_course import time_course
    from spider_core.analysis.validation.anatomy import validate_anatomy
    from spider_core.analysis.validation.triplets import validate_triplets
    from spider_core.analysis.validation.within_session import validate_length, validate_split
    from spider_core.io.export import export
    from spider_core.io.readers import read
    from spider_core.io.storage import load, save
    from spider_core.io.tidy import table
    from spider_core.pipeline.shipped import snakefile
    from spider_core.pipeline.study_run import run
    from spider_core.plots.arrow_panels import plot_arrows
    from spider_core.plots.brain import plot_brain
    from spider_core.plots.contrast_panels import plot_contrast
    from spider_core.plots.edges import plot_pdc
    from spider_core.plots.hierarchies import plot_incoherence, plot_levels
    from spider_core.plots.matrices import plot_coverage, plot_flow
    from spider_core.plots.time_courses import plot_time_course
    from spider_core.recording.session import Recording
    from spider_core.spectra.dataset import spectrum_from_array
    from spider_core.spectra.multitaper import cross_spectrum

__all__ = [
    "InputError",
    "Recording",
    "SpiderWarning",
    "arrows",
    "association",
    "connectivity",
    "contrast",
    "cross_spectrum",
    "edge_significance",
    "estimate",
    "export",
    "hierarchy",
    "load",
    "plot_arrows",
    "plot_brain",
    "plot_contrast",
    "plot_coverage",
    "plot_flow",
    "plot_incoherence",
    "plot_levels",
    "plot_pdc",
    "plot_time_course",
    "read",
    "run",
    "save",
    "select_sessions",
    "snakefile",
    "spectrum_from_array",
    "table",
    "time_course",
    "validate_anatomy",
    "validate_length",
    "validate_split",
    "validate_triplets",
    "verdict",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'spider_core' has no attribute {name!r}")
    return getattr(import_module(f"spider_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
