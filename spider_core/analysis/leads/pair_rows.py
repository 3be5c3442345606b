"""Measurements with a row for each pair that a session or subject saw, and their weighted means by group.

A large study sees few of its pairs in each session, so rows take far less memory than a matrix for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse, special


@dataclass(frozen=True)
class Estimate:
    mean: np.ndarray
    variance: np.ndarray  # of the mean; NaN where unknown
    freedom: np.ndarray

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Of independent estimates, with Satterthwaite's degrees of freedom."""
        variance = self.variance + other.variance
        spread = self.variance**2 / self.freedom + other.variance**2 / other.freedom
        return Estimate(self.mean - other.mean, variance, (variance**2 / (spread + 1e-300)).clip(1))

    def __getitem__(self, rows: np.ndarray) -> "Estimate":
        return Estimate(self.mean[rows], self.variance[rows], self.freedom[rows])

    def tails(self) -> np.ndarray:
        """(above or below zero, ...): one-sided p-values."""
        t = self.mean / np.sqrt(self.variance + 1e-300)
        smaller = special.stdtr(self.freedom, -np.abs(t))
        return np.where([t > 0, t <= 0], smaller, 1 - smaller)


@dataclass(frozen=True)
class Groups:
    """Weighted means of rows. A group without rows gets zero."""

    shares: sparse.csr_array  # (group, row)
    labels: np.ndarray  # (row,)
    count: np.ndarray  # (group,)

    @classmethod
    def of(cls, labels: np.ndarray, weights: np.ndarray, size: int) -> "Groups":
        shares = weights / np.bincount(labels, weights, size)[labels]
        matrix = sparse.csr_array((shares, (labels, np.arange(len(labels)))), shape=(size, len(labels)))
        return cls(matrix, labels, np.bincount(labels, minlength=size))

    def mean(self, values: np.ndarray, power: int = 1) -> np.ndarray:
        flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
        return (self.shares.power(power) @ flat).reshape(len(self.count), *values.shape[1:])

    def within(self, rows: Estimate) -> Estimate:
        """With the variance that the rows' own noise causes: fixed effects."""
        variance, spread = self.mean(rows.variance, 2), self.mean(rows.variance**2 / rows.freedom, 4)
        return Estimate(self.mean(rows.mean), variance, (variance**2 / (spread + 1e-300)).clip(1))

    def between(self, values: np.ndarray) -> Estimate:
        """With the variance that the rows' scatter shows: random effects."""
        mean = self.mean(values)
        freedom = (1 / self.mean(np.ones_like(values), 2).clip(1e-12) - 1).clip(1e-3)
        return Estimate(mean, self.mean((values - mean[self.labels]) ** 2, 2) * (freedom + 1) / freedom, freedom)


@dataclass(frozen=True)
class PairRows:
    pair: np.ndarray  # target * n_nodes + source
    unit: np.ndarray  # the number of the subject or session
    side: np.ndarray  # 0 for the first condition, 1 for the second
    breadth: np.ndarray  # the weight that the pair's signals give it
    length: np.ndarray  # averages
    traits: np.ndarray  # (row, trait): further facts, which are averaged but not tested
    mean: np.ndarray
    variance: np.ndarray
    freedom: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["PairRows"]) -> "PairRows":
        return cls(*(np.concatenate([getattr(part, own.name) for part in parts]) for own in fields(cls)))

    def __getitem__(self, rows: np.ndarray) -> "PairRows":
        return PairRows(*(getattr(self, own.name)[rows] for own in fields(self)))

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.mean, self.variance, self.freedom)

    def by_unit(self) -> "PairRows":
        """A row for each pair, unit and side, in that order. A unit weighs by its signals, not by its sessions."""
        keys = (self.pair * (self.unit.max(initial=0) + 1) + self.unit) * 2 + self.side
        _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
        groups = Groups.of(labels, self.breadth * self.length, len(first))
        own = groups.within(self.estimate)
        pooled = {"breadth": groups.mean(self.breadth), "traits": groups.mean(self.traits)}
        return replace(self[first], **pooled, mean=own.mean, variance=own.variance, freedom=own.freedom)

    def partners(self) -> tuple[np.ndarray, np.ndarray]:
        """After `by_unit`: the rows of the first and of the second side, for units that saw a pair on both."""
        first = np.flatnonzero((np.diff(self.pair) == 0) & (np.diff(self.unit) == 0))
        return first, first + 1
