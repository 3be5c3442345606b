"""In plain words: which parts of a study's result can be trusted."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spider_core.analysis.flow.confounds import CONFOUNDS, PERSISTS, TURNS_OVER
from spider_core.analysis.flow.estimate import settle, study_of
from spider_core.analysis.flow.reliability import measure_reliability
from spider_core.analysis.subjects import Subjects, subject_numbers
from spider_core.errors import listing
from spider_core.inference.study import Spectra, Study
from spider_core.recording.notes import encode, notices_of, recorded, warning_attributes
from spider_core.settings import EstimateSettings, NullSettings, lists_settings
from spider_core.threads import own_threads

Grade = Literal["good", "weak", "poor", "unknown"]

CONFOUNDS_TOPIC = "Confounds"  # stored verdicts are searched for it
RELIABLE, WEAK = 0.7, 0.4  # correlations
_SHARED = 0.3
_DRIFTING, _DRIFT_CHANCE = 2.0, 0.005  # with many pairs, a change that does not matter is significant too


@dataclass(frozen=True)
class Finding:
    topic: str
    grade: Grade
    text: str
    alert: str = ""  # the part of the text that a report puts before everything else


@lists_settings(EstimateSettings)
@own_threads()
def verdict(
    spectra: Spectra, method: str = "stitch", seed: int = 0, subjects: Subjects = None, **settings: Any
) -> xr.Dataset:
    """Check an estimate against the study's own data.

    Parameters
    ----------
    spectra : xarray.Dataset, list or dict
        One session's spectrum from `cross_spectrum`, a list of them, or a dict by session name. Nodes are matched by
        name.
    method : str
        The estimator: "stitch", "joint", "auto" or "paper", or the baselines "zero_fill" and "per_session".
    seed : int
        Seed of the random draws.
    subjects : dict, optional
        The animal or patient of each session, as in `arrows`. With it, the estimate is the population's, and the halves
        that are compared hold different subjects. Without it, they hold different stretches of every session.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``direction_supported``; the split-half ``flow_reliability``, ``direction_reliability`` and, of each node's net
        outflow, ``outflow_reliability``; ``agreement`` between sessions, and ``outlier(session)``; ``drift(session)``
        with its ``drift_p_value``; ``imputation_r`` of hidden pairs; and
        ``confounded(confound)`` and ``reversal_persistence``, which say whether the direction comes from the way of
        recording. The attribute ``summary`` gives the conclusion, and ``findings`` the details as JSON.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> bool(sp.verdict(spectrum).direction_supported)
    True
    """
    test = NullSettings.checked({"seed": seed})
    study, estimate = settle(study_of(spectra, EstimateSettings.checked({"method": method} | settings), subjects))
    return judge(study, estimate, test.seed, subjects)


def judge(study: Study[EstimateSettings], estimate: xr.Dataset, seed: int, subjects: Subjects = None) -> xr.Dataset:
    found = measure_reliability(study, estimate, seed, subject_numbers(study, subjects))
    found["outlier"] = ("session", _outliers(found))
    direction = _direction(found)
    repeats = direction.grade in ("good", "weak")
    confounds = _confounds(found, repeats)
    confounded = confounds.grade == "poor"
    supported = repeats and bool(estimate.converged) and not confounded
    findings = [direction, _strength(found), _sessions(found), _stationarity(found), _imputation(found, estimate)]
    findings.insert(0 if confounded else len(findings), confounds)
    if subjects is not None and found.attrs["halves"] != "subjects":
        text = "No two subjects share a pair, so these findings speak of these recordings only."
        findings.append(Finding("Subjects", "weak", text))
    if not estimate.converged:
        summary = "The estimate did not converge. Do not use it."
    elif confounded:
        summary = (
            f"{_confounded_by(found)}, so these data do not support a direction of flow. Do not report edges or "
            "trophic levels from them. The arrows allow for unequal noise."
        )
    elif direction.grade == "unknown":
        summary = "There are too few data to tell whether the directions can be trusted."
    elif not supported:
        summary = "These data do not support a direction of flow. Do not report edges or trophic levels from them."
    elif any(finding.grade in ("weak", "poor") for finding in findings):
        summary = "The overall direction of flow repeats in these data, with the reservations below."
    else:
        summary = "The overall direction of flow repeats in these data."
    return found.assign(direction_supported=supported).assign_attrs(
        content="verdict",
        summary=summary,
        findings=encode([asdict(finding) for finding in findings]),
        settings=encode(recorded(estimate, "settings") | {"seed": seed}),
        **warning_attributes(notices_of(estimate)),
    )


def _grade(r: float) -> Grade:
    return "unknown" if np.isnan(r) else "good" if r >= RELIABLE else "weak" if r >= WEAK else "poor"


def _confounded_by(found: xr.Dataset) -> str:
    causes = [CONFOUNDS[name] for name in found.confound.values[found.confounded.values]]
    if not causes:
        return "Net flow keeps its direction when time is reversed, as it does where nodes differ in noise"
    return f"Levels or net flow follow {' and '.join(causes)}"


def _confounds(found: xr.Dataset, repeats: bool) -> Finding:
    persists = float(found.reversal_persistence)
    reversal = f"With time reversed, net flow matches itself at {persists:.2f}: a delay gives -1, unequal noise 1."
    tested = [found.sel(confound=name) for name in CONFOUNDS if found.confound_p_value.sel(confound=name).notnull()]
    correlations = "; ".join(
        f"{CONFOUNDS[own.confound.item()]}, {own.level_confound_r.item():.2f} and {own.net_flow_downhill.item():.2f}"
        for own in tested
    )
    details = f"{reversal} How far levels and net flow follow {correlations}." if tested else reversal
    # Net flow that is only noise is unrelated to its reversal. Net flow that repeats has no such excuse.
    if found.confounded.any() or persists > (0 if repeats else PERSISTS):
        alert = f"{_confounded_by(found)}."
        return Finding(CONFOUNDS_TOPIC, "poor", f"{alert} {details}", alert)
    if persists >= TURNS_OVER:
        return Finding(CONFOUNDS_TOPIC, "weak", f"Net flow does not clearly turn over with time. {details}")
    return Finding(CONFOUNDS_TOPIC, "good", f"None was found. {details}")


def _direction(found: xr.Dataset) -> Finding:
    r, shared = float(found.direction_reliability), float(found.shared_direction)
    if np.isnan(r):
        return Finding("Direction", "unknown", "Some session is too short to be split into folds.")
    by_subject = found.attrs["halves"] == "subjects"
    units = "subjects" if by_subject else "sessions"
    halves = f"Net flow has a split-half reliability of {r:.2f}" + (" between subjects" if by_subject else "")
    if r < WEAK or found.direction_p_value > 0.05:
        text = f"Not reproducible. {halves}, which is too low or could be chance."
        if (by_node := float(found.get("outflow_reliability", np.nan))) >= WEAK and by_subject:
            text += f" Each node's net outflow, which sums its pairs, correlates at r = {by_node:.2f}."
        return Finding("Direction", "poor", text)
    if shared < _SHARED:
        return Finding(
            "Direction",
            "poor",
            f"Not reproducible between {units}. {halves}, but {units} that saw the same pairs share only "
            f"{max(shared, 0):.0%} of the lagged coupling that repeats within them.",
        )
    if np.isnan(shared) and by_subject:
        return Finding("Direction", _grade(r), f"{halves}.")
    if np.isnan(shared):
        return Finding("Direction", _grade(r), f"{halves}. No second session could confirm it.")
    return Finding("Direction", _grade(r), f"{halves}, and {units} share {shared:.0%} of the lagged coupling.")


def _strength(found: xr.Dataset) -> Finding:
    r = float(found.flow_reliability)
    whole = "subjects" if found.attrs["halves"] == "subjects" else "data"
    text = f"Flow above its noise floor correlates at r = {r:.2f} between halves of the {whole}."
    return Finding("Strength", _grade(r), "It could not be split into halves." if np.isnan(r) else text)


def _outliers(found: xr.Dataset) -> np.ndarray:
    """Sessions far below the others in agreement, or whose directions oppose theirs."""
    whole, directional = found.session_agreement.values, found.session_directional_agreement.values
    compared = np.isfinite(whole) & np.isfinite(directional)
    if compared.sum() < 3:
        return np.zeros(len(whole), bool)
    typical = np.median(whole[compared])
    spread = 1.4826 * np.median(np.abs(whole[compared] - typical))
    opposed = (directional < -0.15) & (np.median(directional[compared]) > 0.1)
    return compared & ((whole < typical - max(3 * spread, 0.25)) | opposed)


def _sessions(found: xr.Dataset) -> Finding:
    agreement = float(found.agreement)
    if np.isnan(agreement):
        return Finding("Sessions", "unknown", "No two sessions share a pair, so they cannot be compared.")
    text = f"Where sessions saw the same pair, their cross-spectra agree at {agreement:.2f} (1 is identical)."
    if agreement < WEAK:
        text += " Sampling noise lowers this too, where coupling is weak."
    if not found.outlier.any():
        return Finding("Sessions", _grade(agreement), f"{text} None stands out.")
    names = listing(found.session.values[found.outlier.values], 20)
    return Finding("Sessions", "weak" if agreement >= WEAK else "poor", f"{text} Outliers: {names}.")


def is_drifting(drift: ArrayLike, p_value: ArrayLike) -> np.ndarray:
    return np.greater(drift, _DRIFTING) & np.less(p_value, _DRIFT_CHANCE)


def _stationarity(found: xr.Dataset) -> Finding:
    if found.drift.isnull().all():
        return Finding("Stationarity", "unknown", "Some session is too short to be split into folds.")
    drifting = found.session.values[is_drifting(found.drift.values, found.drift_p_value.values)]
    if not len(drifting):
        return Finding("Stationarity", "good", "Coupling is alike in the early and late half of each session.")
    text = f"Coupling changes within: {listing(drifting, 20)}. Use start and stop to keep to one state."
    return Finding("Stationarity", "poor" if 2 * len(drifting) > found.sizes["session"] else "weak", text)


def _imputation(found: xr.Dataset, estimate: xr.Dataset) -> Finding:
    r = float(found.imputation_r)
    if not estimate.imputed.any():
        return Finding("Imputed pairs", "good", "There are none.")
    if np.isnan(r):
        return Finding("Imputed pairs", "unknown", "Too few pairs could be hidden to test imputation.")
    advice = "" if r >= RELIABLE else " Do not rely on imputed pairs."
    text = f"With {int(found.n_hidden_pairs)} recorded pairs hidden, their imputed flow matched at r = {r:.2f}."
    return Finding("Imputed pairs", _grade(r), text + advice)
