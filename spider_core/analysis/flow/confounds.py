"""Whether the direction of flow follows how the nodes were recorded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from spider_core.analysis.comparison import correlation
from spider_core.analysis.flow import trophic
from spider_core.inference.blocks import Block
from spider_core.inference.study import Study
from spider_core.recording.channels import clean_names
from spider_core.spectra.dataset import diagonal, scaled

CONFOUNDS = {
    "n_channels": "the number of units or channels",
    "firing_rate": "the firing rate",
    "signal_to_noise": "the signal-to-noise ratio",
    "n_sessions": "the number of sessions",
}
# Of `persistence`. Net flow has turned over below the first, and has stayed above the second. Simulated and retinal
# delays give -0.4 to -1, and a rhythm shared by unequally noisy nodes 0 to 1.
TURNS_OVER, PERSISTS = -0.25, 0.25
_FEWEST_NODES = 5
_SHUFFLES = 1999
_NOTABLE = 0.3  # a correlation or share; with hundreds of nodes, smaller ones are significant too
# Up to eight relations are tested, so one alone must be clear. Less will do if the flow does not turn over.
_CLEAR, _SUSPECT = 0.005, 0.05


def reversed_in_time(block: Block) -> Block:
    """The block of the same recording played backwards."""
    csd = scaled(block.csd.conj(), block.factors / block.factors.conj())
    return replace(block, csd=csd, jump=None if block.jump is None else -block.jump)


def persistence(flow: np.ndarray, reversed_flow: np.ndarray, observed: np.ndarray) -> float:
    """1 if net flow is the same with time reversed, as unequal noise makes it; -1 if it turns over, as a delay does."""
    one, other = (np.nan_to_num(own - own.T)[observed] for own in (flow, reversed_flow))
    return float(2 * one @ other / (one @ one + other @ other + 1e-300))


def measure_confounds(study: Study, flow: np.ndarray, observed: np.ndarray, persists: float, seed: int) -> xr.Dataset:
    """How levels and net flow follow each confound. NaN where it does not vary, or with few nodes."""
    flow = np.where(observed, np.nan_to_num(flow), 0)
    has_partner = observed.any(axis=0)
    levels, rng = trophic.levels(flow), np.random.default_rng(seed)
    r, p_value = np.full((2, 2, len(CONFOUNDS)), np.nan)
    for i, values in enumerate(_node_properties(study)):
        known = np.isfinite(values) & has_partner
        if known.sum() >= _FEWEST_NODES and np.ptp(values[known]) > 1e-6:
            r[0, i] = correlation(levels, values, known)
            p_value[0, i] = special.betainc((known.sum() - 2) / 2, 0.5, 1 - r[0, i] ** 2)
            r[1, i], p_value[1, i] = _downhill(flow[np.ix_(known, known)], values[known], rng)
    limit = _CLEAR if persists < TURNS_OVER else _SUSPECT
    follows = ((p_value < limit) & (np.abs(r) >= _NOTABLE)).any(axis=0)
    # A real drive itself adds signal to its targets. It is no confound if the flow turns over with time.
    follows[list(CONFOUNDS).index("signal_to_noise")] &= persists >= TURNS_OVER
    by_confound = {
        "level_confound_r": r[0],
        "net_flow_downhill": r[1],
        "confound_p_value": np.fmin(*p_value),
        "confounded": follows,
    }
    variables = {name: ("confound", values) for name, values in by_confound.items()}
    return xr.Dataset({**variables, "reversal_persistence": persists}, {"confound": list(CONFOUNDS)})


def _downhill(flow: np.ndarray, values: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """The share of net flow that runs from higher values to lower ones, less the rest; and its two-sided p-value.

    Pairs that share a node are not independent, so the null shuffles the values among the nodes.
    """
    target, source = np.nonzero(flow > flow.T)
    if not len(target):
        return np.nan, np.nan
    net, values = (flow - flow.T)[target, source], values.round(6)
    orders = [values, *(rng.permutation(values) for _ in range(_SHUFFLES))]
    shares = np.array([np.sign(own[source] - own[target]) @ net for own in orders]) / net.sum()
    return shares[0], float(np.mean(np.abs(shares) >= np.abs(shares[0]) - 1e-12))


def _node_properties(study: Study) -> Sequence[np.ndarray]:
    """The logarithm of each of `CONFOUNDS` for each node, as a mean over its sessions."""
    number = {name: i for i, name in enumerate(study.nodes)}
    sums, counts = np.zeros((2, 3, len(number)))
    for i in range(len(study)):
        spectrum = study.spectrum(i)
        nodes = [number[name] for name in clean_names(spectrum.row.values)]
        power, unknown = diagonal(spectrum.csd.values), np.full(len(nodes), np.nan)
        # Spiking and sensor noise are white, so the lowest tenth of the spectrum stands for them.
        over_floor = power.mean(axis=0) / np.quantile(power, 0.1, axis=0)
        values = np.log([spectrum.get("n_channels", unknown), spectrum.get("firing_rate", unknown), over_floor])
        sums[:, nodes] += np.where(np.isfinite(values), values, 0)
        counts[:, nodes] += np.isfinite(values)
    return [*(sums / np.where(counts, counts, np.nan)), np.log(study.recorded.sum(axis=0))]
