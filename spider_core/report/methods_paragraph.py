"""A methods paragraph for a paper, written from what was really done."""

from collections.abc import Callable, Iterator

from spider_core import __version__
from spider_core.errors import listing
from spider_core.recording.notes import recorded
from spider_core.report.findings import edge_model
from spider_core.report.results import Results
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
        sentences.append(f"The conditions {listing(results.conditions, 30)} were estimated apart, on one grid.")
    for part in (_estimate, _arrows, _statistics):
        texts = {label: list(part(study, cite)) for label, study in results.studies.items()}
        shared = [own for own in next(iter(texts.values())) if all(own in others for others in texts.values())]
        sentences += shared
        for label, own in texts.items():
            sentences += [f"In {label}, {text[0].lower()}{text[1:]}" for text in own if text not in shared]
    text = " ".join([*sentences, *_contrast(results)])
    return text, {key: title for key, title in REFERENCES.items() if key in cited}


def _spectra(results: Results, cite: Cite) -> Iterator[str]:
    settings, estimate = results.settings, results.estimate
    simulated = "simulated " if results.simulated else ""
    subjects = f" of {results.n_subjects} subject(s)" if results.n_subjects else ""
    yield (
        f"Directed information flow between {estimate.sizes['target']} nodes was estimated from "
        f"{len(results.sessions)} {simulated}session(s){subjects} with spider-pdc {__version__}, which "
        f"builds on SPIDER {cite('Zhang and Takahashi')}."
    )
    yield (
        f"Multitaper cross-spectra {cite('Thomson 1982')} were computed up to {float(estimate.frequency[-1]):g} Hz in "
        f"non-overlapping windows of {settings['window']:g} s, with a time-bandwidth product of "
        f"{settings['time_bandwidth']:g} and {int(2 * settings['time_bandwidth']) - 1} tapers."
    )
    if steps := sorted({step for session in results.sessions for step in session["steps"]}):
        listed = steps[0] if len(steps) == 1 else f"{', '.join(steps[:-1])} and {steps[-1]}"
        yield f"Where applicable, they were preceded by {listed}."
    if n_skipped := sum(session["n_skipped"] for session in results.sessions):
        n_windows = n_skipped + sum(session["n_windows"] for session in results.sessions)
        yield f"Of {n_windows} windows, {n_skipped} were skipped for artefacts or missing samples."
    if any(session["has_areas"] for session in results.sessions):
        yield f"Each area was represented by {_PHRASES[settings['reduction'] or 'mean']}."


def _estimate(results: Results, cite: Cite) -> Iterator[str]:
    settings, estimate = results.settings, results.estimate
    if settings["method"] == "joint":
        noise = ", sensor noise" if settings["sensor_noise"] else ""
        yield (
            f"One vector autoregression of order {settings['order']}, with {settings['shared_inputs']} shared input(s)"
            f"{noise} and a gain for each session and node, was fitted to all "
            "sessions by the Whittle likelihood with a group penalty on each edge."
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
    if results.arrows is None:
        return
    yield (
        "Directions were tested for each pair that was recorded together, within sessions. An arrow required both a "
        "positive lead, which is time-reversed Granger causality, and Granger causality above its noise floor, with "
        f"jackknife standard errors and a false discovery rate of 5% {cite('Benjamini and Hochberg 1995')}."
    )
    if results.time_course is not None and "time_resolution" in results.time_course.attrs:
        window = results.time_course.attrs["time_resolution"]
        yield f"Flow and leads were also followed along the trials, in windows of {window:.3g} s."
    if results.arrows.attrs["scope"] == "population":
        yield "Sessions were averaged within subjects, and arrows also needed a t-test over three or more subjects."
    else:
        yield "Subjects were not modelled, so the tests speak of these recordings only."


def _contrast(results: Results) -> Iterator[str]:
    if results.contrast is None:
        return
    units = "subjects" if results.contrast.attrs.get("scope") == "population" else "sessions, or folds of few sessions"
    yield (
        "Conditions were compared in each pair's own flow, free of its noise floor, and in its lead, with two-sided "
        f"tests over {units}, paired where possible, at a false discovery rate of 5%."
    )


def _statistics(results: Results, cite: Cite) -> Iterator[str]:
    yield (
        f"Hierarchy among co-observed pairs was measured by trophic incoherence "
        f"{cite('MacKay, Johnson and Sansom 2020')}."
    )
    if n_draws := results.hierarchy.attrs["n_null"]:
        swap = results.settings["null"] == "swap"
        null = "random swaps of each pair's directions" if swap else "estimates from partly time-reversed surrogates"
        whole = ", which reversed whole subjects" if results.n_subjects and not swap else ""
        yield f"Incoherence was compared with {n_draws} {null}{whole}, with Bonferroni's correction over bands."
    if results.tested:
        used = recorded(results.significance, "settings")
        yield (
            f"Direct edges were tested in {edge_model(results)} against {used['n_null']} half-sample resamples within "
            f"sessions, with control of the false discovery rate {cite('Benjamini and Hochberg 1995')}."
        )
