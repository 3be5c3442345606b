"""Turn a study with subjects into a cohort: settle how its sessions are pooled, and what each one counts for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spider_core.errors import InputError
from spider_core.inference.blocks import Correlations, LazyBlocks
from spider_core.inference.held_out import MIN_FOLDS
from spider_core.inference.population import unsigned
from spider_core.inference.population.variance import between_subject_variance, subject_averages
from spider_core.inference.stitching import choose_signs
from spider_core.inference.study import Chosen, Population, Study
from spider_core.recording.channels import clean_names

# Subjects. 2^5 distinct ways to reverse them in time, up to reversing all, are needed for p < 0.05. An estimate without
# signs has no folds to reverse instead, so it is not chosen for fewer.
FEWEST_TO_REVERSE = 6
_SIGNS_AGREE = 0.5  # halfway between random signs and shared ones
_ANALOGUE = ("field", "signal")


def as_cohort(study: Study[Chosen], subjects: np.ndarray | None) -> Study[Chosen]:
    """`subjects` numbers each session's. The study itself is returned where no population model applies."""
    pooling = study.given.pooling
    if pooling in ("subjects", "unsigned"):
        subjects = np.arange(len(study)) if subjects is None else subjects
    elif pooling or subjects is None or not subjects.any() or study.settings.method not in ("stitch", "auto"):
        return study
    n_nodes = len(study.nodes)
    averages = subject_averages(study.recorded, study.n_averages, subjects)
    agreement = np.nan
    if pooling == "unsigned" or (
        pooling is None and subjects.max() + 1 >= FEWEST_TO_REVERSE and _may_lack_signs(study)
    ):
        correlations = correlations_of(study)
        if correlations is None and pooling:
            raise InputError(
                f"Pooling 'unsigned' needs lagged covariances in {MIN_FOLDS} folds, at one top frequency in all "
                "sessions. Use cross_spectrum with prewhiten on and one max_frequency, or unset pooling."
            )
        if correlations is not None:
            shares = Population(subjects, study.n_averages / averages, correlations)
            blocks = list(study.with_population(shares))
            agreement = unsigned.sign_agreement(blocks, subjects, n_nodes)
            if pooling or agreement < _SIGNS_AGREE:
                prior = unsigned.prior_subjects(blocks, subjects, n_nodes)
                found = replace(shares, weights=shares.weights / prior, prior_subjects=prior, sign_agreement=agreement)
                steps = {"pooling": "unsigned", "align_signs": False, "normalization": "minimum_phase"}
                return study.with_settings(study.settings.model_copy(update=steps)).with_population(found)
    signs = choose_signs(study, n_nodes, study.settings)
    aligned = LazyBlocks(len(study), lambda i: study[i].with_signs(signs[i]) if signs else study[i])
    variance = between_subject_variance(aligned, subjects, n_nodes)
    weights = 1 / (1 + np.nan_to_num(variance) * averages)
    found = Population(subjects, weights, variance=variance, sign_agreement=agreement)
    return study.with_settings(study.settings.model_copy(update={"pooling": "subjects"})).with_population(found)


def _may_lack_signs(study: Study) -> bool:
    """Only areas of voltages can. A firing rate has a sign, and so has a named channel."""
    if not study.has_areas or study.given.align_signs or study.settings.normalization != "minimum_phase":
        return False
    spectra = (study.spectrum(i) for i in range(len(study)))
    return any("kind" in own and (np.isin(own.kind.values, _ANALOGUE) & own.is_area.values).any() for own in spectra)


def correlations_of(study: Study, backwards: bool = False) -> Sequence[Correlations] | None:
    """None unless every session has lags, at one spacing."""
    number, found = {name: i for i, name in enumerate(study.nodes)}, []
    for i in range(len(study)):
        spectrum = study.spectrum(i, with_lags=True)
        same_rate = np.isclose(spectrum.frequency.values[-1], study.frequencies[-1], rtol=0.01)
        if "whitened_lags" not in spectrum or spectrum.sizes["fold"] < MIN_FOLDS or not same_rate:
            return None
        order = np.argsort([number[name] for name in clean_names(spectrum.row.values)])
        found.append(unsigned.session_correlations(spectrum, order, len(study.frequencies) - 1, backwards))
    n_lags = min(len(own.size) for own in found)
    return [own.mapped(lambda values: values[:n_lags]) for own in found]
