"""Every shortcut that a study gets by its size. Results record theirs, and docs/accuracy.md measures each."""

from typing import Literal

Shortcut = Literal[
    "one_floor_half",
    "interpolated_frequencies",
    "rough_refits",
    "first_order_resamples",
    "fewer_frequencies",
    "single_precision",
    "half_grid_refits",
    "two_splits",
]

# The number of nodes beyond which each is taken.
BEYOND: dict[Shortcut, int] = {
    "one_floor_half": 16,  # the noise floor comes from one half of the folds, not two
    "interpolated_frequencies": 32,  # the likelihood is solved at 1.5 bins for each lag that the tapers let through
    "rough_refits": 32,  # surrogates and halves stop sooner, and are factorized in single precision
    "first_order_resamples": 32,  # a resample's factor is one Newton step from the estimate's
    "fewer_frequencies": 100,  # one bin for each such lag, and half as many for the priors
    "single_precision": 100,  # of the likelihood
    "half_grid_refits": 100,  # surrogates and halves are factorized at every other frequency, where that fits the rest
    "two_splits": 100,  # the verdict halves the study twice, not three times
}

# From this many sessions on, surrogates always reverse them whole. That is never less strict, and needs no folds.
MANY_SESSIONS = 12

# Surrogates by frequencies times nodes cubed. At 129 frequencies: 200 up to 7 nodes, 80 up to 19, 40 up to 91.
_DRAWS, _FEWEST_DRAWS = {5e4: 200, 1e6: 80, 1e8: 40}, 16
_MOST_RESAMPLES = 50


def takes(shortcut: Shortcut, n_nodes: int) -> bool:
    return n_nodes > BEYOND[shortcut]


def taken(n_nodes: int) -> list[Shortcut]:
    return [shortcut for shortcut in BEYOND if takes(shortcut, n_nodes)]


def default_draws(n_nodes: int, n_frequencies: int) -> int:
    work = n_frequencies * n_nodes**3  # what a refit's time follows
    return next((count for most, count in _DRAWS.items() if work <= most), _FEWEST_DRAWS)


def default_resamples(n_nodes: int, n_frequencies: int) -> int:
    """The edge test needs only their mean and variance."""
    return min(default_draws(n_nodes, n_frequencies) * 5 // 8, _MOST_RESAMPLES)
