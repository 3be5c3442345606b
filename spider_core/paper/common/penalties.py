"""The estimate at several penalties, with the costly completion done once."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate import estimate_study
from spider_core.analysis.flow.estimate_dataset import estimate_dataset
from spider_core.inference.completion import nuclear_norm_completion
from spider_core.inference.repair import repair
from spider_core.inference.stitched import factorize
from spider_core.inference.stitching import stitch
from spider_core.inference.study import Spectra, Study
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import MATRIX


def estimates_by_penalty(spectra: Spectra, method: str, penalties: Sequence[float]) -> Iterator[xr.Dataset]:
    """What `estimate(spectra, method, penalty)` gives for each penalty."""
    study = Study(spectra, EstimateSettings.checked({"method": method}))
    if not study.settings.follows_paper or study.settings.completion != "nuclear_norm":
        for penalty in penalties:
            yield estimate_study(Study(spectra, EstimateSettings.checked({"method": method, "penalty": penalty})))
        return
    cube = stitch(study)
    cube["csd"] = MATRIX, nuclear_norm_completion(np.nan_to_num(cube.csd.values), cube.n_sessions.values > 0)
    for penalty in penalties:
        # Completion "zero" leaves the entries as it finds them, and they are now filled in.
        settings = study.settings.model_copy(update={"completion": "zero", "penalty": float(penalty)})
        yield estimate_dataset(cube, factorize(repair(cube, settings)), settings)
