"""Each subject's or session's own leads, for the dots behind an edge."""

import numpy as np
import xarray as xr

from spider_core.analysis.leads.session_leads import session_leads
from spider_core.inference.held_out import MIN_FOLDS
from spider_core.recording.channels import clean_names
from spider_core.spectra.lagged import VARIABLES

_MOST_DOTS = 150_000  # in one page; each has a value for every band


class OwnLeads:
    """Collects sessions one at a time. Of too many pairs, those with the best evidence are kept."""

    def __init__(self, arrows: xr.Dataset, top_frequency: float, n_studies: int = 1) -> None:
        self._number = {name: i for i, name in enumerate(arrows.target.values.tolist())}
        self._spans = [(0.0, top_frequency), *zip(arrows.band_low.values, arrows.band_high.values, strict=True)]
        self._tested = bool(arrows.p_value.notnull().any())
        p_value = np.fmin(arrows.p_value.values, np.fmin.reduce(arrows.band_p_value.values, initial=np.nan))
        counts = np.tril(arrows.n_subjects.values, -1).ravel()
        order = np.argsort(np.fmin(p_value, p_value.T).ravel(), kind="stable")
        self._wanted = np.zeros(len(counts), bool)
        self._wanted[order] = (counts[order] > 0) & (np.cumsum(counts[order]) <= _MOST_DOTS // n_studies)
        self._sums: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # pairs, and their weight and weighted leads

    @property
    def units(self) -> list[str]:
        return list(self._sums)

    def add(self, unit: str, spectrum: xr.Dataset) -> None:
        """Sessions of one unit are weighted as in `arrows`, which also leaves out those with too few folds."""
        numbers = np.array([self._number.get(name, -1) for name in clean_names(spectrum.row.values)])
        cells = numbers[:, None] * len(self._number) + numbers
        wanted = (numbers[:, None] > numbers) & (numbers >= 0) & self._wanted[cells]
        if not wanted.any() or (self._tested and spectrum.sizes.get("fold", 1) < MIN_FOLDS):
            return
        leads = session_leads(_as_one_fold(spectrum), self._spans)
        weight = np.sqrt(leads.n_signal_pairs[wanted]) * leads.n_averages
        pairs, terms = cells[wanted], np.vstack([weight, weight * leads.lead[0][:, wanted]]).T
        if unit in self._sums:
            pairs, terms = np.concatenate([self._sums[unit][0], pairs]), np.vstack([self._sums[unit][1], terms])
        pairs, rows = np.unique(pairs, return_inverse=True)
        sums = np.zeros((len(pairs), terms.shape[1]))
        np.add.at(sums, rows, terms)
        self._sums[unit] = pairs, sums

    def table(self) -> np.ndarray:
        """Rows of target, source, unit, and the source's lead in each span. A pair has one of its directions."""
        rows = [
            np.column_stack([*np.divmod(pairs, len(self._number)), np.full(len(pairs), unit), own[:, 1:] / own[:, :1]])
            for unit, (pairs, own) in enumerate(self._sums.values())
        ]
        return np.vstack([np.empty((0, 3 + len(self._spans))), *rows])


def _as_one_fold(spectrum: xr.Dataset) -> xr.Dataset:
    """A dot needs no standard error, and the jackknife would take nine times as long."""
    if VARIABLES[0] not in spectrum:
        return spectrum.drop_vars(["folds", "fold_averages"], errors="ignore")
    counts = spectrum.fold_averages.values
    whole = {
        name: (spectrum[name].dims, np.tensordot(counts / counts.sum(), spectrum[name].values, 1)[None])
        for name in VARIABLES
    }
    return spectrum.drop_dims("fold").assign(whole | {"fold_averages": (("fold",), counts.sum(keepdims=True))})
