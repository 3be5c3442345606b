"""From stored spectra to the stored cubes and flow."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from spider_core.analysis.flow.estimate import fit_study, study_of
from spider_core.analysis.subjects import Subjects
from spider_core.errors import InputError
from spider_core.inference.stitched import Completed, Stitched
from spider_core.inference.stitching import stitch
from spider_core.io.storage import load, save
from spider_core.io.stored_spectra import StoredSpectra
from spider_core.recording.notes import encode, recorded
from spider_core.settings import EstimateSettings, StitchSettings

Values = Mapping[str, Any]


def usable_spectra(paths: Sequence[str], with_folds: bool) -> tuple[StoredSpectra, dict[str, str]]:
    """The spectra of the sessions that were not skipped, and attributes that say where all came from."""
    every = StoredSpectra(paths, with_folds)
    attributes = {path: every.attributes(i) for i, path in enumerate(paths)}
    skipped = {own["session"]: own["reason"] for own in attributes.values() if "reason" in own}
    usable = [path for path, own in attributes.items() if "reason" not in own]
    if not usable:
        raise InputError("No session can be used:\n" + "\n".join(f"  {name}: {why}" for name, why in skipped.items()))
    inputs = {own["session"]: recorded(own, "inputs", {}) for own in attributes.values()}
    origin = {
        "inputs": encode(inputs),
        "skipped": encode(skipped),
        "spectrum_settings": attributes[usable[0]]["settings"],
    }
    if failed := [own["session"] for own in attributes.values() if own.get("failed")]:
        origin["failed_sessions"] = encode(failed)  # of the skipped ones, those that the next run tries again
    return StoredSpectra(usable, with_folds), origin


def with_origin(dataset: xr.Dataset, parent: Mapping[Any, Any]) -> xr.Dataset:
    keys = ("inputs", "skipped", "failed_sessions", "spectrum_settings")
    return dataset.assign_attrs({key: parent[key] for key in keys if key in parent})


def stitch_cube(
    spectra: Sequence[str], settings: Values, skip_unusable: bool, cube: str, subjects: Subjects = None
) -> None:
    stored, origin = usable_spectra(spectra, with_folds=False)
    if not skip_unusable and (skipped := recorded(origin, "skipped")):
        raise InputError("\n".join(f"Session {name}: {reason}" for name, reason in skipped.items()))
    save(with_origin(stitch(study_of(stored, StitchSettings.checked(settings), subjects)), origin), cube)


def fit_spectra(
    spectra: Sequence[str], cube: str, settings: Values, flow: str, repaired: str, subjects: Subjects = None
) -> None:
    stored, origin = usable_spectra(spectra, with_folds=True)
    study, pooled = study_of(stored, EstimateSettings.checked(settings), subjects), load(cube)
    if study.settings.completion == "likelihood":  # which reads the sessions themselves
        pooled = pooled.drop_vars("csd")
    estimate, network = fit_study(study, pooled)
    save(with_origin(estimate, origin), flow)
    if isinstance(network.solution, Completed) and network.solution.dataset is not None:
        save(network.solution.dataset, repaired)
    else:  # the method has no such cube of its own
        default = study.settings.model_copy(update={"method": "stitch", "penalty": None})
        save(Stitched(study.nodes, default).repaired(study, pooled)[0], repaired)
