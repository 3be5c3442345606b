"""The one table behind every test of leads: a row for each ordered pair that a session or subject saw.

A large study sees few of its pairs in each session, so rows take far less memory than a matrix for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from spider_core.analysis.counted_twice import doubled_edges
from spider_core.analysis.leads.session_leads import SessionLeads
from spider_core.recording.channels import clean_names
from spider_core.spectra.dataset import diagonal

# The axis `quantity`: the lead; Granger causality from source to target; and that less the other direction's.
LEAD, STRENGTH, NET_STRENGTH = range(3)
# The axis `trait`: properties of a node that could pass for a direction.
TRAITS = ("channels", "rate", "slope")
_FEWEST_FREQUENCIES = 4  # for a slope


@dataclass(frozen=True)
class Rows:
    """Arrays that share their first axis."""

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, own.name)[rows] for own in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, own.name) for part in parts]) for own in fields(cls)))


@dataclass(frozen=True)
class SubjectTable(Rows):
    """A *matching* is one way to equalise spiking noise between conditions; arrows have one. A *span* is all
    frequencies, and then each band.
    """

    target: np.ndarray  # positions among the study's nodes
    source: np.ndarray
    subject: np.ndarray  # its number; the session's, until sessions are pooled
    side: np.ndarray  # 0 for the first of two conditions, 1 for the second
    weight: np.ndarray  # the root of the number of signal pairs, which are far from independent
    n_averages: np.ndarray
    is_doubled: np.ndarray  # the way of recording rules out an arrow, in either direction
    distance: np.ndarray  # between the nodes in mm; NaN where unknown
    value: np.ndarray  # (row, matching, quantity, span)
    # (row, fold, matching, quantity, span): jackknife deviations, scaled so that their squares sum to the variance of
    # `value`. They combine as values do, which gives the variance of any sum over the pairs of one session.
    noise: np.ndarray
    degrees_of_freedom: np.ndarray  # of that variance
    by_frequency: np.ndarray  # (row, matching, lead or net strength, bin)
    traits: np.ndarray  # (row, trait): the source's less the target's
    facts: np.ndarray  # (row, fact): further numbers, which are averaged but not tested

    @classmethod
    def of_session(
        cls,
        spectrum: xr.Dataset,
        matchings: Sequence[SessionLeads],
        nodes: np.ndarray,
        labels: tuple[int, int],
        n_folds: int,
        facts: np.ndarray | None = None,
    ) -> "SubjectTable":
        """`nodes` numbers the session's, and `labels` are its subject and side. `facts` is (fact, target, source)."""
        first = matchings[0]
        target, source = np.nonzero(first.n_signal_pairs > 0)
        quantities = np.array([[own.lead, own.strength, own.net_strength] for own in matchings])
        by_fold = np.moveaxis(quantities[..., target, source], (4, 2), (0, 1))  # (row, fold, matching, quantity, span)
        shares, n_rows = first.fold_shares, len(target)
        value = np.einsum("f,rf...->r...", shares, by_fold)
        noise = np.full((n_rows, n_folds, *value.shape[1:]), 0 if len(shares) > 1 else np.nan, np.float32)
        if len(shares) > 1:
            scale = np.sqrt(shares / (len(shares) - 1))[:, None, None, None]
            noise[:, : len(shares)] = scale * (by_fold - value[:, None])
        doubled, traits = doubled_edges(spectrum, first.names), _traits(spectrum)
        places = spectrum.position.values if "position" in spectrum else np.full((len(nodes), 3), np.nan)
        return cls(
            target=nodes[target],
            source=nodes[source],
            subject=np.full(n_rows, labels[0]),
            side=np.full(n_rows, labels[1]),
            weight=np.sqrt(first.n_signal_pairs[target, source]),
            n_averages=np.full(n_rows, float(spectrum.n_averages)),
            is_doubled=(doubled | doubled.T)[target, source],
            distance=np.linalg.norm(places[target] - places[source], axis=1),
            value=value,
            noise=noise,
            degrees_of_freedom=np.full(n_rows, max(len(shares) - 1, 1)),
            by_frequency=np.moveaxis(
                np.array([own.by_frequency for own in matchings], np.float32)[..., target, source], -1, 0
            ),
            traits=np.nan_to_num(traits[source] - traits[target]),
            facts=np.empty((n_rows, 0)) if facts is None else facts[:, target, source].T,
        )

    @property
    def pair(self) -> np.ndarray:
        """A number for each ordered pair."""
        return self.target * 2**16 + self.source

    def pooled(self, subjects: np.ndarray) -> "SubjectTable":
        """A row for each pair, subject and side, in that order. `subjects` gives each session's.

        Sessions count by their signals and their length. A subject counts by its signals, however often it was
        recorded.
        """
        subject = subjects[self.subject]
        keys = (self.pair * (subjects.max(initial=0) + 1) + subject) * 2 + self.side
        _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
        means = weighted_means(merged, self.weight * np.minimum(self.n_averages, 1e12), len(first))
        most = np.zeros((len(first), 2))
        np.maximum.at(most, merged, np.column_stack([self.weight, self.degrees_of_freedom]))
        averaged = {name: applied(means, getattr(self, name)) for name in _AVERAGED}
        return replace(
            self[first],
            subject=subject[first],
            weight=most[:, 0],
            degrees_of_freedom=most[:, 1],
            n_averages=np.bincount(merged, self.n_averages),
            is_doubled=np.bincount(merged, self.is_doubled) > 0,
            **averaged,
        )

    def partners(self) -> tuple[np.ndarray, np.ndarray]:
        """After `pooled`: the rows of the first and of the second side, for subjects that saw a pair on both."""
        first = np.flatnonzero((np.diff(self.pair) == 0) & (np.diff(self.subject) == 0))
        return first, first + 1


_AVERAGED = ("distance", "value", "noise", "by_frequency", "traits", "facts")


def weighted_means(labels: np.ndarray, weights: np.ndarray, size: int) -> sparse.csr_array:
    """The matrix that takes rows to the weighted mean of each label. A label without rows gets zero."""
    return weighted_sums(labels, weights / np.bincount(labels, weights, size)[labels], size)


def weighted_sums(labels: np.ndarray, weights: np.ndarray, size: int) -> sparse.csr_array:
    return sparse.csr_array((weights, (labels, np.arange(len(labels)))), shape=(size, len(labels)))


def applied(matrix: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Along the first axis of `values`, and in their precision."""
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    return (matrix.astype(values.dtype) @ flat).reshape(matrix.shape[0], *values.shape[1:])


def recorded_positions(spectrum: xr.Dataset) -> dict[str, np.ndarray]:
    if "position" not in spectrum:
        return {}
    return dict(zip(clean_names(spectrum.row.values), spectrum.position.values, strict=True))


def _traits(spectrum: xr.Dataset) -> np.ndarray:
    """(node, trait): the logarithms of its channels or units and of its firing rate, and its spectral slope."""
    traits = np.full((spectrum.sizes["row"], len(TRAITS)), np.nan)
    for trait, name in enumerate(("n_channels", "firing_rate")):
        if name in spectrum:
            traits[:, trait] = np.log(np.where(spectrum[name].values > 0, spectrum[name].values, np.nan))
    if spectrum.sizes["frequency"] > _FEWEST_FREQUENCIES:
        frequencies, power = spectrum.frequency.values[1:], diagonal(spectrum.csd.values)[1:]
        # Each octave counts alike.
        traits[:, 2] = np.polyfit(np.log(frequencies), np.log(power), 1, w=frequencies**-0.5)[0]
    return traits
