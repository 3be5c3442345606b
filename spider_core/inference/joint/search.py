"""Choose the joint model's structure on held-out folds, a step at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from spider_core.inference import held_out
from spider_core.inference.blocks import Block
from spider_core.inference.joint.fit import Fit, first_guess, fit
from spider_core.inference.joint.likelihood import Likelihood
from spider_core.inference.joint.model import Structure
from spider_core.settings import EstimateSettings
from spider_core.threads import parallel_map

# The grids and limits of the search, chosen for time and accuracy on simulated networks with development seeds.
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16)
_SHARED_INPUTS = (0, 1, 2, 4, 8)
_PENALTY_FACTORS = (0.25, 0.5, 2.0)
_FIRST_PENALTY, _LIGHT_PENALTY = 2.0, 0.25
_TRIAL_ITERATIONS = 80
_MAX_STEPS = 8
_MOST_RELAYS = 8
_CLEAR_EDGE = 0.05  # norm of an edge's coefficients; half of the penalty's knee
_LONGEST_PLAIN = 4
_VANISHED = 0.2  # of a node's noise; a convention
_LEAST_SHARE = 0.005  # of the likelihood that coupling has gained so far


@dataclass(frozen=True)
class Trial:
    structure: Structure
    fit: Fit
    loss: float  # in nats


def given_structure(settings: EstimateSettings) -> dict[str, object]:
    values = {field.name: getattr(settings, field.name) for field in fields(Structure)}
    return {name: value for name, value in values.items() if value not in (None, "cv")}


def search(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> Trial:
    """The best structure among those that the settings leave open, with its fit to the training folds.

    Spectra without folds are scored by the Bayesian information criterion.
    """
    given = given_structure(settings)
    has_folds = held_out.have_folds(blocks)
    parts = held_out.split(blocks, held_out.TRAINING, None) if has_folds else (blocks, blocks)
    training, test = (Likelihood(part, n_nodes, settings.own_order or settings.order or 0) for part in parts)
    longest = min(len(training.angles) - 2, _ORDERS[-1])
    uncoupled = first_guess(training, Structure(1, min(longest, 4), 0, False, 0))
    baseline = test(uncoupled)[0] * test.n_observations
    tie = 3 + n_nodes / 5  # nats

    def least_gain(trial: Trial) -> float:
        """Nats that a richer model must earn. Tiny shares of the coupling are mostly the tapers' smoothing."""
        return max(tie, _LEAST_SHARE * (baseline - trial.loss))

    def attempt(structure: Structure, parent: Trial | None = None, iterations: int = 400) -> Trial:
        found = fit(training, structure, parent.fit.parameters if parent else None, iterations)
        loss = test(found.parameters)[0] * test.n_observations
        if not has_folds:
            n_free = np.count_nonzero(np.abs(found.parameters.flat()) > 2 * test.n_observations**-0.5)
            loss += n_free * np.log(test.n_observations) / 2
        return Trial(structure, found, loss)

    def allowed(structures: Iterable[Structure]) -> list[Structure]:
        distinct = dict.fromkeys(structures)
        return [own for own in distinct if given.items() <= asdict(own).items() and own.shared_inputs < n_nodes]

    def best_of(structures: Iterable[Structure], parent: Trial) -> Trial:
        others = [own for own in allowed(structures) if own != parent.structure]
        trials = parallel_map(lambda structure: attempt(structure, parent, _TRIAL_ITERATIONS), others)
        return min(trials, key=lambda trial: trial.loss, default=replace(parent, loss=np.inf))

    def afresh(structures: Iterable[Structure]) -> Trial:
        """The first structure, unless a later one earns its place. Many couplings can mimic a shared input or
        noise, and a fit that starts among them stays there, so these start from nothing.
        """
        plain, *richer = parallel_map(attempt, allowed(structures))
        return min([plain, *richer], key=lambda trial: trial.loss + least_gain(plain) * (trial is not plain))

    def pruned(trial: Trial) -> Trial:
        """A poorer model may have called for a part that later ones make needless."""
        while (poorer := best_of(_poorer(trial.structure), trial)).loss < trial.loss + least_gain(trial):
            trial = poorer
        return trial

    order, shared = settings.order or 1, min(settings.shared_inputs or 0, n_nodes - 1)
    given |= {"shared_inputs": shared} if "shared_inputs" in given else {}
    first = replace(Structure(order, order, shared, False, _FIRST_PENALTY), **given)  # type: ignore[arg-type]
    best = afresh([first, replace(first, shared_inputs=1)])
    for _ in range(_MAX_STEPS):
        richer = best_of(_richer(best.structure, longest), best)
        if richer.loss > best.loss - least_gain(best):
            break
        best = attempt(richer.structure, richer, 150)
    if (grown := best.structure) != first:
        rivals = replace(grown, shared_inputs=max(grown.shared_inputs, 1)), replace(grown, sensor_noise=True)
        best = pruned(min(best, afresh([grown, *rivals]), key=lambda trial: trial.loss))
        # The reverse also happens: a shared input or noise, with longer lags, stands in for simpler causes.
        if plain := parallel_map(attempt, allowed(_plain(best.structure, first.penalty))):
            rival = min(plain, key=lambda trial: trial.loss)
            best = pruned(rival) if rival.loss < best.loss + least_gain(best) else best
    # A recorded edge with a long delay fits just as well as two short unseen ones, by way of a third node.
    # On a tie, the model with fewer edges wins. A network full of such paths would have shown its longer lags.
    if 0 < (n_relays := _count_relays(best, training.unseen)) <= _MOST_RELAYS:
        longer = parallel_map(attempt, allowed(_longer(best.structure, longest)))
        simpler = [trial for trial in longer if _edges(trial).sum() < _edges(best).sum()]
        direct = [trial for trial in simpler if _count_relays(trial, training.unseen) <= n_relays // 2]
        best = min([*direct, best], key=lambda trial: trial.loss + tie * (trial is best))
    penalties = (best.structure.penalty * factor for factor in _PENALTY_FACTORS)
    other = best_of((replace(best.structure, penalty=penalty) for penalty in penalties), best)
    best = other if other.loss < best.loss - tie / 3 else best
    if "sensor_noise" not in given and _noise_took_an_innovation(best, training):
        return search(blocks, n_nodes, settings.model_copy(update={"sensor_noise": False}))
    return best


def _noise_took_an_innovation(trial: Trial, likelihood: Likelihood) -> bool:
    """A node without dynamics of its own has a white innovation, which no data can tell from white noise.

    The fit may then call all of it noise. The node seems to be a perfect copy of its source, and its flow has no bound.
    """
    if not trial.structure.sensor_noise:
        return False
    parameters, nodes = trial.fit.parameters, likelihood.slot_nodes
    innovation = np.diag(parameters.innovations)
    noise = np.bincount(nodes, parameters.noise_levels**2) / np.bincount(nodes)
    strongest_input = ((parameters.couplings**2).sum(axis=0) * innovation).max(axis=1)
    return bool((innovation < np.minimum(_VANISHED * noise, strongest_input)).any())


def _richer(structure: Structure, longest: int) -> Iterator[Structure]:
    # Two orders ahead, because a delayed coupling gains nothing from the next lag alone.
    for order in [order for order in _ORDERS if structure.order < order <= longest][:2]:
        yield replace(structure, order=order, own_order=max(order, structure.own_order))
    if 2 * structure.own_order <= longest:
        yield replace(structure, own_order=2 * structure.own_order)
    for count in [count for count in _SHARED_INPUTS if count > structure.shared_inputs][:1]:
        yield replace(structure, shared_inputs=count)
    # Noise that outweighs the signal, as in spikes, flattens the likelihood, and the penalty must fall with it.
    if structure.sensor_noise:
        yield replace(structure, penalty=_LIGHT_PENALTY)
    yield replace(structure, sensor_noise=True)


def _plain(structure: Structure, penalty: float) -> Iterator[Structure]:
    """Short rivals without shared inputs, for a model that has those or noise."""
    if structure.shared_inputs or structure.sensor_noise:
        for order in range(2, min(structure.order, _LONGEST_PLAIN) + 1):
            own_order = structure.own_order if structure.own_order > structure.order else order
            yield Structure(order, own_order, 0, False, penalty)
            if structure.shared_inputs:
                yield Structure(order, own_order, 0, True, penalty)


def _longer(structure: Structure, longest: int) -> Iterator[Structure]:
    for order in _ORDERS:
        if structure.order < order <= min(2 * structure.order, 2 * _LONGEST_PLAIN, longest):
            yield replace(structure, order=order, own_order=max(order, structure.own_order))


def _edges(trial: Trial) -> np.ndarray:
    return np.linalg.norm(trial.fit.parameters.couplings, axis=0) > _CLEAR_EDGE


def _count_relays(trial: Trial, unseen: np.ndarray) -> int:
    """Recorded pairs that are joined by two unseen edges in a row."""
    edges = _edges(trial) & unseen
    return int(np.count_nonzero((edges @ edges) & ~unseen))


def _poorer(structure: Structure) -> Iterator[Structure]:
    for order in [order for order in _ORDERS if order < structure.order][-1:]:
        yield replace(structure, order=order)
    yield replace(structure, own_order=max(structure.order, structure.own_order // 2))
    yield replace(structure, shared_inputs=structure.shared_inputs // 2)
    if structure.penalty != _LIGHT_PENALTY:
        yield replace(structure, sensor_noise=False)
    yield replace(structure, penalty=_FIRST_PENALTY)
