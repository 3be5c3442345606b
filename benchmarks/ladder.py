"""The ladder's error rates and power, and what it finds in real cohorts.

python -m benchmarks.ladder nulls|power|intervals|associations|sample_sizes|scale
python -m benchmarks.ladder real|backwards|swapped|prediction|ages DATA_FOLDER

The seeds start at 1000. The method was developed on lower ones, and on the waking atlas.
"""

import csv
import resource
import sys
import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import sparse, stats

import spider_core as sp
from benchmarks.arrows import generators, row, table
from benchmarks.sizing import sized
from spider_core.analysis.leads.arrows import MeasuredStudy
from spider_core.analysis.leads.findings import families, findings, passes
from spider_core.analysis.leads.session_leads import session_leads
from spider_core.analysis.leads.subject_table import SubjectTable
from spider_core.recording.editing import with_positions
from tests.simulators import populations as simulated

RUNG_COLUMNS = ("Whole ladder", "Network", "Gradients", "Groups", "Nodes", "Pairs", "Clusters")


def rates(label: str, results: Iterable[xr.Dataset]) -> None:
    """The share of studies with any q below 0.05 over all frequencies, by rung; in brackets, in any band."""
    found = []
    for result in results:
        by_rung = {own.rung: own.values(result, f"{own.prefix}q_value") < 0.05 for own in families(result)}
        clusters = (result.gradient_cluster_p_value < 0.05).any("frequency").mean()
        pairs = [[own[0].any(), own[1:].any()] for own in by_rung.values()]
        found.append([passes(result), clusters, *np.ravel(pairs)])
    ladder, clusters, *rest = np.mean(found, axis=0)
    cells = {rung: f"{rest[2 * i]:.2f} ({rest[2 * i + 1]:.2f})" for i, rung in enumerate(by_rung)}
    leads = [cells.pop(rung) for rung in ("network", "gradient", "group", "node", "pair")]
    row(f"{label}, {len(found)}", f"{ladder:.2f}", *leads, f"{clusters:.2f}", *cells.values())


def nulls(count: int = 100) -> None:
    table("Simulated null, and studies", *RUNG_COLUMNS)
    for label, samples in {
        "Unequal neuron counts along the gradient": simulated.unequal_counts,
        "Unequal filters along the gradient": simulated.unequal_filters,
        "Each subject's own edges": simulated.downhill(0),
    }.items():
        # Subjects are drawn from a pool, which is quicker and leaves each study a sample of the population.
        pool = MeasuredStudy.of(**_pool(samples))
        rates(label, (_drawn(pool, 30, rng).arrows(**simulated.LADDER) for rng in generators(count)))
        alone = (replace(_drawn(pool, 6, rng), subjects=None) for rng in generators(count))
        if samples.__name__ != "samples":
            rates("The same, 6 sessions without subjects", (own.arrows(**simulated.LADDER) for own in alone))


def _pool(samples: simulated.Samples, size: int = 1000) -> dict:
    cohort = simulated.cohort(samples, next(generators(1)), sized(size, 30))
    return {"spectra": cohort["spectra"], "subjects": cohort["subjects"], "bands": None}


def _drawn(pool: MeasuredStudy, count: int, rng: np.random.Generator) -> MeasuredStudy:
    chosen = rng.permutation(len(pool.study))[:count]
    return replace(pool, sessions=pool.sessions[np.isin(pool.sessions.subject, chosen)])


def power(count: int = 20) -> None:
    table("Simulated effect, and studies", *RUNG_COLUMNS, "Overall flow", "Pair flow")
    for coupling in (0.03, 0.06):
        cohorts = (simulated.cohort(simulated.downhill(coupling), rng) for rng in generators(count))
        rates(f"Each node drives later ones by {coupling}", (sp.arrows(**own) for own in cohorts))
        cohorts = (simulated.two_conditions(rng, coupling) for rng in generators(count))
        rates(f"One condition adds {coupling}", (sp.contrast(**own) for own in cohorts))


def intervals(count: int = 100) -> None:
    """The truth is the mean of a thousand subjects."""
    pool = MeasuredStudy.of(**_pool(simulated.downhill(0.1)))
    truth, covered = pool.arrows(**simulated.LADDER), {}
    for rng in generators(count):
        found = _drawn(pool, 30, rng).arrows(**simulated.LADDER)
        for name in ("own_lead", "node_lead", "group_lead", "gradient_slope"):
            inside = (found[f"{name}_low"] < truth[name]) & (truth[name] < found[f"{name}_high"])
            covered.setdefault(name, []).append(inside.where(found[f"{name}_low"].notnull()).mean())
        inside = abs(found.predicted_lead - truth.own_lead) < 1.96 * found.predicted_lead_error
        for label, pairs in {"seen": found.n_subjects > 0, "unseen": found.n_subjects == 0}.items():
            covered.setdefault(f"predicted_lead, {label}", []).append(inside.where(pairs & truth.lead.notnull()).mean())
    table("Simulated, 95% interval of", "Covers")
    for name, shares in covered.items():
        row(name, f"{np.nanmean(shares):.3f}")


def associations(count: int = 100) -> None:
    """Two groups of simulated subjects with one network, in which x1 to x6 are strongly coupled."""
    remembering_sessions()
    rng = next(generators(1))

    def subject(nodes: np.ndarray, seconds: int = 30, channels: int = 1) -> xr.Dataset:
        weights = simulated.own_edges(len(nodes), rng) + np.where(nodes[:, None] < 6, 0.4, 0.1) * (
            nodes[:, None] > nodes
        )
        samples = np.repeat(simulated.coupled(weights, rng, seconds), channels, axis=1)
        samples += 0.7 * rng.standard_normal(samples.shape)
        areas = np.repeat([simulated.NODES[i] for i in nodes], channels)
        return sp.cross_spectrum(sp.Recording.from_signals(samples, simulated.RATE, range(len(areas)), areas))

    def leaning(towards: int) -> np.ndarray:
        odds = np.geomspace(1, 20, 12)[::towards]
        return np.sort(rng.choice(12, 4, False, odds / odds.sum()))

    usual = [subject(simulated.some_nodes(rng)) for _ in range(300)]
    pools = {
        "Coverage": [[subject(leaning(own)) for _ in range(300)] for own in (1, -1)],
        "Length, 30 and 120 s": [usual, [subject(simulated.some_nodes(rng), 120) for _ in range(300)]],
        "Channels, 1 and 4 an area": [usual, [subject(simulated.some_nodes(rng), 30, 4) for _ in range(300)]],
    }
    table("Simulated groups of 25 and 15 that differ in, and studies", *RUNG_COLUMNS, "Overall flow", "Pair flow")
    for label, groups in pools.items():

        def study(rng: np.random.Generator, groups: list = groups) -> xr.Dataset:
            spectra = {
                f"{group}-{i}": groups[group][i] for group in (0, 1) for i in rng.permutation(300)[: 25 - 10 * group]
            }
            return sp.association(spectra, {own: own[0] for own in spectra}, list(spectra), **simulated.LADDER)

        rates(label, map(study, generators(count)))


def sample_sizes(count: int = 60) -> None:
    """A weak coupling runs down the gradient. Each study has as many subjects as a pilot of 30 said that it needs."""
    table("Simulated rung", "True effect", "Subjects asked for, median", "Found")
    # One pair needs a stronger coupling, or its studies would use up the pool.
    for coupling, rungs in ((0.06, ("network", "gradient", "group", "node")), (0.15, ("pair",))):
        _sample_sizes(MeasuredStudy.of(**_pool(simulated.downhill(coupling))), rungs, count)


def _sample_sizes(pool: MeasuredStudy, rungs: tuple[str, ...], count: int) -> None:
    truth = pool.arrows(**simulated.LADDER)
    where = {
        "network": ("network_p_value", {}, float(np.sqrt(2) * truth.level.std())),
        "gradient": (
            "gradient_q_value",
            {"gradient": "order"},
            float(truth.gradient_slope[0] * truth.gradient_score.std()),
        ),
        "group": (
            "group_p_value",
            own := {"source_group": "early", "target_group": "late"},
            float(truth.group_lead.sel(own)),
        ),
        "node": ("node_p_value", own := {"node": "x2"}, float(truth.node_lead.sel(own))),
        "pair": ("p_value", own := {"source": "x2", "target": "x9"}, float(truth.own_lead.sel(own))),
    }
    levels = {"network": 0.05, "gradient": 0.05, "group": 0.05 / 6, "node": 0.05 / 12, "pair": 0.05 / 132}
    pilots = [_drawn(pool, 30, rng).arrows(**simulated.LADDER).subjects_needed for rng in generators(count)]
    for rung in rungs:
        name, place, size = where[rung]
        curves = (np.log(own.sel(rung=rung).clip(max=1000)) for own in pilots)
        needed = [round(np.exp(np.interp(np.log(size), np.log(own.effect_size), own))) for own in curves]
        studies = (_drawn(pool, n, np.random.default_rng([i, 1])) for i, n in enumerate(needed))
        found = [
            own.arrows(**simulated.LADDER, pairs_only=rung == "pair")[name].sel(place) < levels[rung] for own in studies
        ]
        row(rung, f"{size:.3f}", f"{np.median(needed):.0f}", f"{np.mean(found):.2f}")


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@cache
def real_cohort(data: Path, name: str, condition: str, backwards: bool = False) -> dict:
    """With default settings. The atlas's channels get their positions."""
    channels = _rows(data / name / "channels.tsv") if name == "ieeg-atlas" else []
    places = {(own["subject"], own["name"]): [float(own[axis]) for axis in "xyz"] for own in channels}
    spectra, subjects = {}, {}
    sessions = [own for own in _rows(data / name / "sessions.tsv") if own["condition"] == condition]
    for session in sessions:
        file = np.load(data / name / session["path"])
        samples, names = file["data"][:: -1 if backwards else 1], file["names"]
        recording = sp.Recording.from_signals(samples, float(file["fs"]), names, file.get("areas"))
        recording = with_positions(recording, {own: places[session["subject"], own] for own in names if places})
        spectra[session["session"]], subjects[session["session"]] = sp.cross_spectrum(recording), session["subject"]
    return {"spectra": spectra, "subjects": subjects}


def both(data: Path, name: str, conditions: tuple[str, str]) -> dict:
    parts = {condition: real_cohort(data, name, condition) for condition in conditions}
    return {key: parts[conditions[0]][key] | parts[conditions[1]][key] for key in ("spectra", "subjects")} | {
        "conditions": {session: label for label, own in parts.items() for session in own["spectra"]},
        "compare": conditions,
    }


def steinmetz(data: Path, by_mouse: bool) -> dict:
    files = sorted(data.glob("steinmetz/*.npz"))
    spectra = {file.stem: sp.cross_spectrum(sp.read(file), window=0.4) for file in files}
    return {
        "spectra": spectra,
        "subjects": {file.stem: str(np.load(file)["mouse"]) if by_mouse else file.stem for file in files},
    }


def baselines(result: xr.Dataset) -> tuple[int, float]:
    """Of the lead alone: pairs with a t-test's q below 0.05; the network-based statistic (Zalesky et al. 2010)."""
    size, once = result.sizes["node"], (result.measured_source < result.measured_target).values
    target, source, subject, lead = (
        result[f"measured_{name}"].values[once] for name in ("target", "source", "subject", "lead")
    )
    leads = sparse.csr_array((lead.astype(float), (subject, target * size + source)), (subject.max() + 1, size**2))
    cells = np.flatnonzero(result.n_subjects.values.ravel() * np.tri(size, k=-1).ravel() >= 3)
    leads, count = leads[:, cells].toarray(), result.n_subjects.values.flat[cells]

    def p_values(signs: np.ndarray) -> np.ndarray:
        mean = signs @ leads / count
        t = mean / np.sqrt(((leads**2).sum(axis=0) / count - mean**2) / (count - 1))
        return 2 * stats.t.sf(np.abs(t), count - 1)

    def largest(p_value: np.ndarray) -> int:
        ends = np.divmod(cells[p_value < 0.01], size)
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), (size, size))
        return np.bincount(sparse.csgraph.connected_components(graph, directed=False)[1][ends[0]], minlength=1).max()

    observed, flips = p_values(np.ones(len(leads))), next(generators(1)).choice([-1, 1], (999, len(leads)))
    larger = sum(largest(own) >= largest(observed) for own in p_values(flips))
    return int((stats.false_discovery_control(observed) < 0.05).sum()), (1 + larger) / 1000


def real(data: Path) -> None:
    results = {
        f"{name}, {condition}": sp.arrows(**real_cohort(data, name, condition))
        for name, conditions in {"ieeg-atlas": ("wake", "n3"), "eeg-cohort": ("rest", "arithmetic")}.items()
        for condition in conditions
    }
    results |= {f"Steinmetz, by {own}": sp.arrows(**steinmetz(data, own == "mouse")) for own in ("mouse", "session")}
    results["ieeg-atlas, n3 less wake"] = sp.contrast(**both(data, "ieeg-atlas", ("n3", "wake")))
    results["eeg-cohort, arithmetic less rest"] = sp.contrast(**both(data, "eeg-cohort", ("arithmetic", "rest")))
    table("Real cohort", "Whole ladder, p", "Network, p", "Gradients", "Groups", "Nodes", "Pairs", "t-tests", "NBS, p")
    for label, result in results.items():
        found = [own.family.rung for own in findings(result)]
        counts = [found.count(rung) for rung in ("gradient", "group", "node", "pair")]
        others = baselines(result) if result.content == "arrows" else ("", "")
        row(label, f"{float(result.ladder_p_value):.2g}", f"{float(result.network_p_value):.2g}", *counts, *others)
    for label, result in results.items():
        print(f"\n{label}: {result.scopes}")
        for own in findings(result):
            if own.family.rung not in ("node", "pair", "pair flow"):
                checks = {name: float(f"{p_value:.2g}") for name, p_value in own.checks.items()}
                print(
                    f"  {own.family.rung} {list(own.where.values())} {own.bands} {own.estimate:.2g}",
                    f"p={own.p_value:.2g} n={own.n_subjects} {own.agreeing:.2f} {checks}",
                )


def ages(data: Path) -> None:
    rows = _rows(data / "eeg-cohort/sessions.tsv")
    columns = {name: {own["subject"]: own[name] for own in rows} for name in ("age", "sex", "counting")}
    columns["age"] = {subject: float(age) for subject, age in columns["age"].items()}
    designs = {condition: real_cohort(data, "eeg-cohort", condition) for condition in ("rest", "arithmetic")}
    designs["arithmetic less rest"] = both(data, "eeg-cohort", ("arithmetic", "rest"))
    table("Real EEG, adjusted for the other two: p of the whole ladder", *designs)
    for name, values in columns.items():
        others = {other: own for other, own in columns.items() if other != name}
        results = [sp.association(values=values, covariates=others, **own) for own in designs.values()]
        row(name, *(f"{float(own.ladder_p_value):.2g} ({len(findings(own))})" for own in results))


def backwards(data: Path, count: int = 200) -> None:
    table("Real null, and draws", *RUNG_COLUMNS)
    for name, condition in (("ieeg-atlas", "n3"), ("eeg-cohort", "arithmetic")):
        forwards, turned = (MeasuredStudy.of(**real_cohort(data, name, condition, own), bands=None) for own in (0, 1))
        order = np.array([forwards.study.sessions.index(session) for session in turned.study.sessions])
        tables = forwards.sessions, replace(turned.sessions, subject=order[turned.sessions.subject])
        subject = np.unique(forwards.subjects, return_inverse=True)[1]
        halves = (rng.permutation(subject.max() + 1)[subject] % 2 for rng in generators(count))
        mixed = (SubjectTable.joined([own[half[own.subject] == i] for i, own in enumerate(tables)]) for half in halves)
        rates(
            f"{name}, {condition}, half played backwards", (replace(forwards, sessions=own).arrows() for own in mixed)
        )


def remembering_sessions() -> None:
    """Only labels change between draws, so each session is measured once."""
    from spider_core.analysis.leads import matched_table

    kept = {}

    def remembered(spectrum: xr.Dataset, *arguments: object) -> object:
        key = spectrum.csd.values[1].tobytes(), round(float(spectrum.fold_averages.sum()), -1)
        return kept[key] if key in kept else kept.setdefault(key, session_leads(spectrum, *arguments))

    matched_table.session_leads = remembered


def swapped(data: Path, count: int = 100) -> None:
    remembering_sessions()
    table("Real null, and draws", *RUNG_COLUMNS, "Overall flow", "Pair flow")
    study = both(data, "ieeg-atlas", ("n3", "wake"))

    def relabelled(rng: np.random.Generator) -> dict:
        swaps = {subject: rng.random() < 0.5 for subject in sorted(set(study["subjects"].values()))}
        other = dict(zip(study["compare"], study["compare"][::-1], strict=True))
        return {
            name: other[own] if swaps[study["subjects"][name]] else own for name, own in study["conditions"].items()
        }

    results = (sp.contrast(**study | {"conditions": relabelled(rng)}) for rng in generators(count))
    rates("ieeg-atlas, wake and n3 swapped at random", results)


def prediction(data: Path, count: int = 20) -> None:
    table(
        "Half of the patients predict the others",
        "r, unseen pairs",
        "r, seen pairs",
        "own_lead's r",
        "95% interval covers",
    )
    for condition in ("wake", "n3"):
        whole, found = MeasuredStudy.of(**real_cohort(data, "ieeg-atlas", condition), bands=None), []
        subject = np.unique(whole.subjects, return_inverse=True)[1]
        for label, study in {"": whole, ", without positions": replace(whole, positions=[])}.items():
            found = []
            for rng in generators(count):
                half = rng.permutation(subject.max() + 1)[subject][whole.sessions.subject] % 2
                known, other = (replace(study, sessions=whole.sessions[half == i]).arrows() for i in (0, 1))
                unseen, seen = known.n_subjects == 0, known.n_subjects > 0
                tried = (known.predicted_lead.where(unseen), known.predicted_lead.where(seen), known.own_lead)
                margin = np.hypot(1.96 * known.predicted_lead_error, other.own_lead_high - other.own_lead)
                inside = (abs(known.predicted_lead - other.own_lead) < margin).where(margin.notnull())
                found.append([*(xr.corr(own, other.own_lead) for own in tried), inside.mean()])
            means, spreads = np.mean(found, axis=0), np.std(found, axis=0)
            row(condition + label, *(f"{mean:.2f} ± {sd:.2f}" for mean, sd in zip(means, spreads, strict=True)))


def scale(n_sessions: int = 459, n_nodes: int = 279) -> None:
    rng, spectra = next(generators(1)), {}
    for i in range(n_sessions):
        nodes = np.unique([*rng.permutation(n_nodes)[: rng.integers(5, 20)], i % n_nodes])
        samples = simulated.coupled(0.05 * (nodes[:, None] > nodes), rng, 20)
        spectra[f"s{i}"] = sp.cross_spectrum(sp.Recording.from_signals(samples, 100, [f"x{own}" for own in nodes]))
    ladder = {
        "groups": {f"x{i}": i // 28 for i in range(n_nodes)},
        "gradients": {"order": {f"x{i}": i for i in range(n_nodes)}},
    }
    started, before = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    measured = MeasuredStudy.of(spectra, {name: name for name in spectra}, None)
    halfway = time.process_time()
    found = measured.arrows(**ladder)
    peak = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e6
    table("Simulated", "Table, CPU s", "Ladder, CPU s", "Peak beyond the spectra, GB", "Network, p")
    row(
        f"{n_sessions} subjects, {n_nodes} nodes",
        f"{halfway - started:.0f}",
        f"{time.process_time() - halfway:.0f}",
        f"{peak:.2f}",
        float(found.network_p_value),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sp.SpiderWarning)
    globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
