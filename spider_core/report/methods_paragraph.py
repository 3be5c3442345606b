"""A methods paragraph for a paper, written from what was really done."""

from collections import Counter
from collections.abc import Callable, Iterator

import xarray as xr

from spider_core import __version__
from spider_core.analysis.leads.findings import families
from spider_core.analysis.leads.ladder import POPULATION
from spider_core.analysis.leads.network_test import N_FLIPS
from spider_core.measures.flow import stored_bands
from spider_core.recording.notes import recorded
from spider_core.report.flow_story import edge_model
from spider_core.report.results import Results
from spider_core.report.wording import counted, joined
from spider_core.settings import METHODS

REFERENCES = {
    "Zhang and Takahashi": "SPIDER: Recovering brain-wide directed information flow from incomplete and asynchronous "
    "neural recordings.",
    "Thomson 1982": "Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70:1055.",
    "Friedman, Hastie and Tibshirani 2008": "Sparse inverse covariance estimation with the graphical lasso. "
    "Biostatistics 9:432.",
    "Wilson 1972": "The factorization of matricial spectral densities. SIAM Journal on Applied Mathematics 23:420.",
    "Takahashi, Baccalá and Sameshima 2010": "Information theoretic interpretation of frequency domain connectivity "
    "measures. Biological Cybernetics 103:463.",
    "MacKay, Johnson and Sansom 2020": "How directed is a directed network? Royal Society Open Science 7:201138.",
    "Benjamini and Hochberg 1995": "Controlling the false discovery rate. Journal of the Royal Statistical Society B "
    "57:289.",
    "Haufe, Nikulin, Müller and Nolte 2013": "A critical assessment of connectivity measures for EEG data: a "
    "simulation study. NeuroImage 64:120.",
    "Geweke 1982": "Measurement of linear dependence and feedback between multiple time series. Journal of the "
    "American Statistical Association 77:304.",
    "Liang and Zeger 1986": "Longitudinal data analysis using generalized linear models. Biometrika 73:13.",
    "Nichols and Holmes 2002": "Nonparametric permutation tests for functional neuroimaging: a primer with examples. "
    "Human Brain Mapping 15:1.",
    "Simes 1986": "An improved Bonferroni procedure for multiple tests of significance. Biometrika 73:751.",
    "Maris and Oostenveld 2007": "Nonparametric statistical testing of EEG- and MEG-data. Journal of Neuroscience "
    "Methods 164:177.",
}
_PHRASES = {
    "mean": "the mean of its standardised channels",
    "component": "the first principal component of its standardised channels",
    "spectral": "the leading eigenvector of its cross-spectrum at each frequency",
    "complex": "the leading eigenvector of its frequency-averaged cross-spectrum",
    "minimum_phase": "whitened by each node's minimum-phase factor",
    "coherence": "normalised to coherence",
    "none": "left unnormalised",
    "max_determinant": "maximum-determinant completion",
    "nuclear_norm": "nuclear-norm completion",
    "zero": "zeros",
}

Cite = Callable[[str], str]


def methods_paragraph(results: Results) -> tuple[str, dict[str, str]]:
    """The text, and the works that it cites."""
    cited = set()

    def cite(work: str) -> str:
        cited.add(work)
        return f"({work})"

    sentences = list(_spectra(results, cite))
    if results.conditions:
        sentences.append(f"The conditions {joined(results.conditions)} were estimated apart, on one grid.")
    for part in (_arrows, _areas, _estimate, _statistics):
        texts = {label: list(part(study, cite)) for label, study in results.studies.items()}
        shared = [own for own in next(iter(texts.values())) if all(own in others for others in texts.values())]
        sentences += shared
        for label, own in texts.items():
            sentences += [f"In {label}, {text[0].lower()}{text[1:]}" for text in own if text not in shared]
        sentences += _changes(results) if part is _arrows else ()
    text = " ".join(sentences)
    return text, {key: title for key, title in REFERENCES.items() if key in cited}


def _spectra(results: Results, cite: Cite) -> Iterator[str]:
    settings, estimate = results.settings, results.estimate
    simulated = "simulated " if results.simulated else ""
    subjects = f" of {counted(results.n_subjects, 'subject')}" if results.n_subjects else ""
    yield (
        f"Leads and directed information flow between {estimate.sizes['target']} nodes were estimated from "
        f"{counted(len(results.sessions), simulated + 'session')}{subjects} with spider-pdc {__version__}, which "
        f"builds on SPIDER {cite('Zhang and Takahashi')}."
    )
    yield (
        f"Multitaper cross-spectra {cite('Thomson 1982')} were computed up to {float(estimate.frequency[-1]):g} Hz in "
        f"non-overlapping windows of {settings['window']:g} s, with {int(2 * settings['time_bandwidth']) - 1} "
        f"tapers (time-bandwidth product {settings['time_bandwidth']:g})."
    )
    if steps := sorted({step for session in results.sessions for step in session["steps"]}):
        yield f"Where applicable, they were preceded by {joined(steps)}."
    if n_skipped := sum(session["n_skipped"] for session in results.sessions):
        n_windows = n_skipped + sum(session["n_windows"] for session in results.sessions)
        yield f"Of {n_windows} windows, {n_skipped} were skipped for artefacts or missing samples."
    dropped: Counter[str] = Counter()
    for session in results.sessions:
        dropped.update({reason: len(names) for reason, names in session["dropped"].items()})
    if dropped:
        reasons = "; ".join(f"{count}: {reason}" for reason, count in dropped.most_common())
        verb = "was" if dropped.total() == 1 else "were"
        yield f"Of the channels or units, {dropped.total()} {verb} left out ({reasons})."
    if skipped := recorded(estimate, "skipped", {}):
        yield f"A further {counted(len(skipped), 'session')} could not be used."
    bands = (f"{name} ({low:g} to {high:g} Hz)" for name, (low, high) in stored_bands(estimate).items())
    yield f"The bands were {joined(bands)}."


def _estimate(results: Results, cite: Cite) -> Iterator[str]:
    settings, estimate = results.settings, results.estimate
    if settings["method"] == "joint":
        noise = ", sensor noise" if settings["sensor_noise"] else ""
        yield (
            f"One vector autoregression of order {settings['order']}, with "
            f"{counted(settings['shared_inputs'], 'shared input')}{noise} and a gain for each session and node, "
            "was fitted to all sessions by the Whittle likelihood with a group penalty on each edge."
        )
    elif settings["method"] == "per_session":
        yield f"Each session was factorized alone {cite('Wilson 1972')}, and the results were averaged over sessions."
    elif METHODS[settings["method"]].module != "stitched":
        yield f"The network was estimated by the method {settings['method']}."
    elif settings["pooling"] == "unsigned":
        yield (
            "As the areas' signals shared no sign, each pair of areas was given the size of its signals' whitened "
            "cross-correlation at each lag, less its noise. Roots of these sizes were averaged over subjects, with "
            "shrinkage towards zero chosen on held-out subjects, and Fourier transformed. The matrix was completed, "
            f"made positive definite, and factorized with Wilson's algorithm {cite('Wilson 1972')}."
        )
    elif settings["completion"] == "likelihood":
        yield (
            f"Spectra were {_PHRASES[settings['normalization']]}. At each frequency, one positive definite matrix was "
            "fitted to all sessions by their complex Wishart likelihood"
            + (", with priors taken from the data." if settings["penalty"] is None else ".")
        )
        if settings["penalty"]:
            yield (
                f"A graphical lasso "
                f"{cite('Friedman, Hastie and Tibshirani 2008')} of {settings['penalty']:.3g} followed."
            )
        yield f"The result was factorized with Wilson's algorithm {cite('Wilson 1972')}."
    else:
        weighting = "weighted by their numbers of averages" if settings["pooling"] != "mean" else "with equal weights"
        yield f"Session spectra were {_PHRASES[settings['normalization']]} and pooled, {weighting}."
        if n_imputed := int(estimate.imputed.sum()) // 2:
            yield f"{n_imputed} pairs never recorded together were filled in by {_PHRASES[settings['completion']]}."
        if penalty := float(estimate.penalty):
            yield (
                f"The result was regularised by a graphical lasso {cite('Friedman, Hastie and Tibshirani 2008')} with "
                f"{'a median ' if settings['penalty'] is None else 'a '}penalty of {penalty:.2g}."
            )
        if estimate.inconsistent:
            yield "Further regularisation was needed to make the pooled matrix positive definite."
        yield f"It was factorized into its minimum-phase factors {cite('Wilson 1972')}."
    if settings["pooling"] == "subjects":
        yield (
            "Subjects were treated as random effects: each was weighted by the inverse of its sampling variance plus "
            "the variance between subjects, which was estimated by holding out each subject in turn."
        )
    yield (
        f"Flow is the integral of informational partial directed coherence "
        f"{cite('Takahashi, Baccalá and Sameshima 2010')}."
    )
    if results.has_excess:
        yield "Edges were ranked by their flow less its noise floor."


def _arrows(results: Results, cite: Cite) -> Iterator[str]:
    if (arrows := results.arrows) is None:
        return
    yield (
        f"Within each session, pairwise Granger causality {cite('Geweke 1982')} was computed from the lagged "
        "covariances of each two signals, forwards and with time reversed. The lead is the normalised difference of "
        f"the net values {cite('Haufe, Nikulin, Müller and Nolte 2013')}. A jackknife over "
        f"{results.settings.get('n_folds', 8)} stretches of the session gave standard errors, and removed the noise "
        "floor of Granger causality."
    )
    if any(session["keeps_channels"] for session in results.sessions):
        yield (
            "For this, an area of fields kept up to 8 of its channels or principal components, and the values of all "
            "pairs of signals were averaged."
        )
    rungs = {own.rung: own for own in families(arrows) if own.n_tested(arrows)}
    names = {"network": "the network as a whole", "node": "each node", "pair": "each pair"}
    if "gradient" in rungs:
        names["gradient"] = f"the gradients {joined(arrows.gradient.values)}"
    if "group" in rungs:
        names["group"] = f"each two of the groups {joined(arrows.source_group.values)}"
    if not rungs:
        return
    yield (
        f"Leads were tested for {joined([names[rung] for rung in rungs], 'and for')}. A direction required both a "
        "lead and Granger causality: above its noise floor for a pair, and above that of the other direction otherwise."
    )
    if shared := [rung for rung, own in rungs.items() if own.scope == POPULATION]:
        yield (
            "Sessions were averaged within subjects, and effects were tested over subjects in a linear model with "
            f"standard errors clustered by subject {cite('Liang and Zeger 1986')}, from three subjects on."
        )
    if "network" in shared:
        n_flips = min(2 ** (int(arrows.network_n_subjects) - 1) - 1, N_FLIPS)
        yield (
            f"The network's statistic, the sum of products between subjects, was compared with {n_flips:,} sign flips "
            f"of whole subjects {cite('Nichols and Holmes 2002')}."
        )
    if {"gradient", "group"} & set(shared):
        yield f"Spectra of leads were tested by cluster mass over frequency {cite('Maris and Oostenveld 2007')}."
    if alone := [rung for rung in rungs if rung not in shared]:
        which = f"The tests of the {joined(alone)}" if shared else "The tests"
        yield f"{which} used the noise within sessions, and speak of these recordings only."
    yield (
        f"The false discovery rate was held at 5% at each level {cite('Benjamini and Hochberg 1995')}, and nothing was "
        f"claimed unless one test of all levels and bands {cite('Simes 1986')} gave p < 0.05."
    )
    if results.time_course is not None and "time_resolution" in results.time_course.attrs:
        window = results.time_course.attrs["time_resolution"]
        yield f"Flow and leads were also followed along the trials, in windows of {window:.3g} s."


def _changes(results: Results) -> Iterator[str]:
    def adjusted(result: xr.Dataset) -> str:
        covariates = recorded(result, "settings", {}).get("covariates")
        return f", adjusted for {joined(covariates)}" if covariates else ""

    if results.contrast is not None:
        units = "subjects" if results.contrast.attrs.get("scope") == POPULATION else "sessions, or stretches of few"
        yield (
            "Conditions were compared in their leads, at the same levels, and in pairwise flow (half of Granger "
            f"causality), with two-sided tests over {units}, paired where possible{adjusted(results.contrast)}."
        )
    yield from dict.fromkeys(
        f"{'The change between conditions was' if 'compare' in own.attrs else 'Leads and pairwise flow were'} "
        f"regressed on {own.attrs['column']} within each pair{adjusted(own)}."
        for own in results.leads.values()
        if "column" in own.attrs and "untested" not in own.attrs
    )
    if results.variants:
        changed = ("; ".join(f"{name} {value}" for name, value in own.items()) for own in results.variants.values())
        yield f"The tests of leads were repeated with other settings ({', then '.join(changed)})."


def _areas(results: Results, cite: Cite) -> Iterator[str]:
    if any(session["has_areas"] for session in results.sessions) and not results.is_unsigned:
        yield f"For flow, each area was represented by {_PHRASES[results.settings['reduction'] or 'mean']}."


def _statistics(results: Results, cite: Cite) -> Iterator[str]:
    hierarchy = results.hierarchy
    yield f"Order among recorded pairs was measured by trophic incoherence {cite('MacKay, Johnson and Sansom 2020')}."
    if n_draws := hierarchy.attrs["n_null"]:
        swap = results.settings["null"] == "swap"
        parts = "subjects" if hierarchy.attrs.get("scope") == POPULATION else "sessions or stretches of them"
        null = "random swaps of each pair's directions" if swap else f"surrogates with random {parts} reversed in time"
        yield f"Incoherence was compared with {n_draws} {null}, with Bonferroni's correction over bands."
        if not swap and results.settings["n_null"] is None:
            yield "Beyond the most extreme surrogate, p came from a t distribution fitted to the surrogates."
        if "order_p_value" in hierarchy and not swap:
            yield "A hierarchy also had to be more ordered than the same couplings pointing at random."
    if results.tested:
        used = recorded(results.significance, "settings")
        by_subject = results.significance.attrs.get("scope") == POPULATION
        resamples = "multiplier bootstrap resamples of subjects" if by_subject else "half-samples within sessions"
        yield (
            f"Edges were tested in {edge_model(results)}, against an F distribution fitted to {used['n_null']} "
            f"{resamples}, with control of the false discovery rate {cite('Benjamini and Hochberg 1995')}."
        )
        if results.is_unsigned:
            yield "As the areas shared no sign, no edge was called direct."
        elif results.missing_node.any():
            yield "An edge was called direct only if no pair that was never recorded together could explain it."
