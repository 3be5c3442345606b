"""Facts about a stored spectrum on which tests depend.

Earlier releases had no attribute for them, and said so only in words. The phrases here are those of their files: they
are never applied to a spectrum that has the attribute, and must not follow the present wording.
"""

import xarray as xr

from spider_core.recording.notes import recorded


def was_prewhitened(spectrum: xr.Dataset) -> bool:
    if "prewhitened" in spectrum.attrs:
        return bool(spectrum.attrs["prewhitened"])
    return "autoregressive prewhitening" in recorded(spectrum, "steps")


def has_average_reference(spectrum: xr.Dataset) -> bool:
    if "average_reference" in spectrum.attrs:
        return bool(spectrum.attrs["average_reference"])
    return "redundant, as the channels sum to zero (an average reference)" in recorded(spectrum, "dropped", {}).values()
