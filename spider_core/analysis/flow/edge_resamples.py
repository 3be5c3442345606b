"""Resamples for the edge test.

Surrogates without any coupling would be the wrong null, because an absent edge may still have an indirect path
beside it. Each resample here takes a random half of every session's folds. It strays from the full estimate as far
as that strays from the truth, so for an absent edge the size of the difference is a draw from the null.

In a cohort, the error is that of having drawn these subjects. Leaving half of them out would lose pairs, so each
resample makes every subject count a little more or a little less, and its difference is scaled up. That is the
multiplier bootstrap, whose variance is the sandwich estimate with subjects as clusters.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from spider_core.analysis.counted_twice import explained_edges
from spider_core.analysis.flow.estimate_dataset import EDGE
from spider_core.inference.blocks import Block, LazyBlocks
from spider_core.inference.estimator import estimator_for
from spider_core.inference.factor import Network
from spider_core.inference.population.unsigned import spectrum_of
from spider_core.inference.resolution import beyond_noise, with_less_jump
from spider_core.inference.stitching import choose_signs, pool
from spider_core.inference.study import Study
from spider_core.measures.flow import band_flow, band_weights, usable_bands
from spider_core.measures.pdc import complex_pdc, informational_pdc, pdc_in_parts
from spider_core.recording.notes import encode
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import mean_coherence, unpack
from spider_core.threads import chunks, own_threads, parallel_map

_NUDGE = 0.25  # of the jump: the whole of it could leave no valid spectrum
FEWEST_SUBJECTS = 3  # of a pair, for a test between them
_TILT = 0.5  # the share by which a subject's weight changes
_HELD = 2_000_000  # values of each moment that wait to be summed
_SPAN = ("edge_span", *EDGE)  # all frequencies, then each band


def is_between_subjects(study: Study[EstimateSettings]) -> bool:
    """Whether edges are tested for the population, and not for these recordings."""
    if study.population is None or study.settings.pooling not in ("subjects", "unsigned"):
        return False
    return study.settings.pooling == "unsigned" or np.triu(study.subjects_by_pair(), 1).max() >= FEWEST_SUBJECTS


@own_threads()
def resample_edges(study: Study[EstimateSettings], seed: int, draws: Iterable[int]) -> xr.Dataset:
    """Sums over the numbered resamples, which jobs can add up, and the statistic itself.

    The job with resample 0 also measures how far the tapers bias the statistic, and that with resample 1 how far the
    top frequency does.
    """
    settings, population = study.settings, study.population if is_between_subjects(study) else None
    blocks, folds = _blocks_and_folds(study, with_folds=population is None)
    estimator = estimator_for(study.nodes, settings).for_edge_tests()

    bands = usable_bands(settings.bands, study.frequencies[-1]).values()
    spans = {str(i): span for i, span in enumerate([(0.0, study.frequencies[-1]), *bands])}
    weights = band_weights(study.frequencies, spans)
    coherence, jump = _coherence_and_jump(blocks, len(study.nodes), settings)
    whole = estimator.refit_unsmoothed(blocks)
    estimator = estimator.near(whole)
    # About their own mean, m subjects scatter too little by (m - 1) / m.
    n_subjects = study.subjects_by_pair() if population else None
    stretch = None if n_subjects is None else np.sqrt(n_subjects.clip(2) / (n_subjects.clip(2) - 1)) / _TILT

    centre = complex_pdc(whole.factor)

    def distance_and_pdc(network: Network, stretch: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """(span, target, source): the squared difference of its complex PDC from that of all the data. And its PDC."""
        distance, magnitude = np.zeros((len(spans), *centre.shape[1:])), np.empty(centre.shape, centre.real.dtype)
        for part, pdc in pdc_in_parts(network.factor):
            pdc = pdc if stretch is None else centre[part] + stretch * (pdc - centre[part])
            distance += np.tensordot(weights[:, part], np.abs(pdc - centre[part]) ** 2, 1)
            magnitude[part] = np.minimum(np.abs(pdc), 1)
        return distance, magnitude

    def distance_of(change: Callable[[Block], Block]) -> np.ndarray:
        return distance_and_pdc(estimator.refit_unsmoothed(LazyBlocks(len(blocks), lambda i: change(blocks[i]))))[0]

    numbers, allowances = list(draws), {}
    if 0 in numbers:
        smoothing = distance_of(lambda block: replace(block, lag_window=np.ones_like(block.lag_window)))
        allowances["smoothing"] = (_SPAN, smoothing)
    if 1 in numbers and jump.any() and settings.pooling != "unsigned":
        allowances["leak"] = (_SPAN, distance_of(lambda block: with_less_jump(block, _NUDGE * jump)) / _NUDGE**2)

    def resampled(rng: np.random.Generator) -> Sequence[Block]:
        if population:
            tilts = rng.choice([1 - _TILT, 1 + _TILT], population.n_subjects)[population.subjects]
            return [replace(block, weight=block.weight * tilt) for block, tilt in zip(blocks, tilts, strict=True)]
        chosen = [rng.permutation(len(counts))[: len(counts) // 2] for _, counts in folds]

        def half(i: int) -> Block:
            packed, counts = (part[chosen[i]] for part in folds[i])
            mean = unpack(np.tensordot(counts / counts.sum(), packed, 1))
            return blocks[i].from_part(mean, float(counts.sum()), settings.normalization)

        return LazyBlocks(len(blocks), half)

    def moments(draw: int) -> tuple[np.ndarray, bool]:
        network = estimator.refit_unsmoothed(resampled(np.random.default_rng([seed, draw, 1])))
        error, pdc = distance_and_pdc(network, stretch)
        flow = band_flow(pdc, study.frequencies, spans)
        return np.stack([error, error**2, np.sqrt(flow.clip(0)), flow]), network.converged

    sums, n_failed = np.zeros((4, len(spans), *centre.shape[1:])), 0
    for batch in chunks(len(numbers), min(16, _HELD // sums[0].size)):
        for values, converged in parallel_map(moments, numbers[batch]):
            sums += values
            n_failed += not converged
    pdc = informational_pdc(whole.factor)
    statistic = np.tensordot(weights, pdc**2, 1)
    return xr.Dataset(
        {
            # An edge that one signal counted twice could explain is no evidence.
            "statistic": (_SPAN, np.where(explained_edges(study, statistic), 0, statistic)),
            **allowances,
            "centre_flow": (_SPAN, band_flow(pdc, study.frequencies, spans)),
            "sums": (("moment", *_SPAN), sums),
            "n_resamples": len(numbers),
            "n_failed": n_failed,
            "n_folds": min(study.n_folds),
            "coherence": (EDGE, coherence),
            **({} if n_subjects is None else {"n_subjects": (EDGE, n_subjects)}),
        },
        attrs={"settings": encode(settings.model_dump())},
    )


def _coherence_and_jump(
    blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Of each pooled pair: the mean squared coherency, and any clear jump at the top frequency."""
    blocks = [
        replace(own, csd=spectrum_of(own.correlations.size, len(own.csd))) if own.correlations else own.counted()
        for own in blocks
    ]
    cube = pool(blocks, n_nodes, settings, None)
    assert cube.jump is not None
    return mean_coherence(cube.csd), beyond_noise(cube.jump, cube.n_averages)


def _blocks_and_folds(
    study: Study[EstimateSettings], with_folds: bool
) -> tuple[list[Block], list[tuple[np.ndarray, np.ndarray]]]:
    """With signs chosen. The folds are packed into a quarter of their room, beside their numbers of averages."""
    signs, blocks, folds = choose_signs(study, len(study.nodes), study.settings), [], []
    for i in range(len(study)):
        block = study.block(i, with_folds)
        block = block.with_signs(signs[i]) if signs else block
        if block.folds is not None and block.fold_averages is not None:
            folds.append(((block.folds.real + block.folds.imag).astype(np.float32), block.fold_averages))
        blocks.append(replace(block, folds=None, fold_averages=None))
    return blocks, folds
