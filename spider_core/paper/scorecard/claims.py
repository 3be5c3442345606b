"""What the paper states, and the range of our values that counts as agreement.

The ranges were fixed before any analysis ran. Widening one to meet a result would empty the scorecard of meaning.
"""

from dataclasses import dataclass
from math import inf

ALPHA = 0.05
CORRELATION = 0.10
AUC = 0.05
INCOHERENCE = 0.05
SHARE = 0.05
ROUGHLY = 0.10  # where the paper says "about half" or "near chance"
RELATIVE_Z = 0.25
RELATIVE_F = 0.50
RELATIVE_SIZE = 0.05  # for counts and durations that depend on a release or a sorting
SAME_SIDE = 0.75  # of the areas that the paper names as sources or sinks


@dataclass(frozen=True)
class Claim:
    key: str
    statement: str
    published: str
    low: float
    high: float

    def accepts(self, value: float) -> bool:
        return self.low - 1e-12 <= value <= self.high + 1e-12

    @property
    def accepted(self) -> str:
        if self.low == self.high:
            return f"exactly {self.low:g}"
        if self.low == -inf:
            return f"at most {self.high:.4g}"
        return f"at least {self.low:.4g}" if self.high == inf else f"from {self.low:.4g} to {self.high:.4g}"


def near(key: str, statement: str, value: float, tolerance: float) -> Claim:
    return Claim(key, statement, f"{value:g}", value - tolerance, value + tolerance)


def relative(key: str, statement: str, value: float, share: float) -> Claim:
    return near(key, statement, value, abs(value) * share)


def exact(key: str, statement: str, value: int) -> Claim:
    return near(key, statement, value, 0)


def significant(key: str, statement: str, published: str) -> Claim:
    """A p-value agrees if it leads to the same decision."""
    return Claim(key, statement, published, -inf, ALPHA)


def not_significant(key: str, statement: str, published: str) -> Claim:
    return Claim(key, statement, published, ALPHA, inf)


def smaller(key: str, statement: str) -> Claim:
    """A ratio of two errors, where the paper says only that the first is clearly the smaller."""
    return Claim(key, statement, "below 1", -inf, 0.8)


def same_side(key: str, statement: str) -> Claim:
    return Claim(key, statement, "1", SAME_SIDE, inf)


_SMALL_NETWORKS = [
    Claim("pairs_gap", "All pairs: RMS difference of PDC, SPIDER against simultaneous", "almost 0", -inf, 0.03),
    smaller("pairs_spurious", "All pairs: spurious X1-X2 flow, SPIDER over pairwise"),
    smaller("chain_spurious", "Chain: spurious X1-X2 flow, SPIDER over pairwise"),
    smaller("chain_zero_fill", "Chain: squared error of PDC from X3 to X2, SPIDER over zero-fill"),
    near("appendix_simultaneous", "Izhikevich, appendix: r with strength, simultaneous", 0.89, CORRELATION),
    near("appendix_stitched", "Izhikevich, appendix: r with strength, SPIDER", 0.96, CORRELATION),
    near("voltage_simultaneous", "Izhikevich, authors' demo: r with strength, simultaneous", 0.89, CORRELATION),
    near("voltage_stitched", "Izhikevich, authors' demo: r with strength, SPIDER", 0.96, CORRELATION),
]

_LARGE_NETWORKS = [
    near("missing_0", "Missing entries with blocks of 30 (%)", 30, 1),
    near("missing_1", "Missing entries with blocks of 20 (%)", 48, 1),
    near("missing_2", "Missing entries with blocks of 10 (%)", 72, 1),
    near("missing_3", "Missing entries with blocks of 5 (%)", 86, 1),
    exact("beats_zero_fill_theory", "Levels of 4 where SPIDER beats zero-fill (p < 0.05), against theory", 4),
    exact("beats_zero_fill_simultaneous", "The same, against the simultaneous recording", 4),
    exact("beats_local_theory", "Levels of 3 up to 72% where SPIDER beats per-block PDC (p < 0.05), against theory", 3),
    exact("beats_local_simultaneous", "The same, against the simultaneous recording", 3),
    exact("local_wins", "References of 2 against which per-block PDC beats SPIDER at 86%", 2),
    exact("lasso_helps_sparse", "Levels of 4 where the lasso helps at 95% zeros, against theory", 4),
    Claim("lasso_hurts_dense", "Levels of 4 where the lasso hurts at 5% zeros, against theory", "some", 1, 4),
    exact("lasso_helps_simultaneous", "Cases of 16 where the lasso helps, against simultaneous", 16),
    exact("error_rises", "Curves of 16 whose error rises at each step of missingness", 16),
]

_CALCIUM = [
    exact("n_recorded", "Neurons recorded", 227),
    relative("n_active", "Neurons that pass the activity filter", 59, RELATIVE_SIZE),
    relative("duration", "Spontaneous activity (s)", 600, RELATIVE_SIZE),
    exact("length_falls", "Steps of data length at which the flow's correlation does not rise", 0),
    near("missing", "Missing entries with three blocks (%)", 37, 2),
    near("r_observed", "r with the simultaneous flow, observed pairs", 0.86, CORRELATION),
    near("r_imputed", "r with the simultaneous flow, imputed pairs", 0.26, CORRELATION),
    significant("p_imputed", "p that the imputed pairs' r is positive", "8.9e-22"),
    relative("penalty_f", "F of the penalty's effect on the error", 10.37, RELATIVE_F),
    significant("penalty_p", "p of the penalty's effect on the error", "1.8e-7"),
    significant("p_observed_higher", "p that observed pairs correlate better than imputed ones", "4.2e-60"),
    significant("p_imputed_positive", "Largest p over penalties that imputed pairs correlate above 0", "below 0.05"),
]

_IBL = [
    exact("n_sessions", "Sessions", 43),
    exact("n_labs", "Laboratories", 12),
    exact("n_mice", "Mice", 39),
    exact("n_areas", "Areas", 50),
    relative("n_neurons", "Neurons", 4074, RELATIVE_SIZE),
    near("missing", "Pairs never recorded together (%)", 70, 2),
    exact("pag_partners", "Areas recorded together with PAG", 6),
    near("split_all", "Within-session split: mean r, all pairs", 0.72, CORRELATION),
    near("split_all_sd", "Within-session split: SD of r, all pairs", 0.29, CORRELATION),
    near("split_observed", "Within-session split: mean r, observed pairs", 0.88, CORRELATION),
    near("split_observed_sd", "Within-session split: SD of r, observed pairs", 0.12, CORRELATION),
    near("split_imputed", "Within-session split: mean r, imputed pairs", 0.48, CORRELATION),
    near("split_imputed_sd", "Within-session split: SD of r, imputed pairs", 0.35, CORRELATION),
    exact("n_triplets", "Cross-session triplets", 20),
    near("triplet_size", "Areas of a triplet, mean", 5.7, 0.5),
    near("triplet_size_sd", "Areas of a triplet, SD", 0.9, 0.5),
    near("triplet_rho", "Spearman's rho of spectral similarity with accuracy", 0.71, CORRELATION),
    significant("triplet_p", "p that this rho is positive", "7.1e-4"),
    near("auc_observed", "AUC for the densest 5% of projections, observed pairs", 0.9, AUC),
    Claim("auc_observed_lowest", "Lowest AUC over thresholds, observed pairs", "above 0.5", 0.5, inf),
    near("auc_imputed", "Mean AUC over thresholds, imputed pairs", 0.5, ROUGHLY),
]

_MOUSE_HIERARCHY = [
    near("broadband_incoherence", "F0 over all frequencies", 0.92, INCOHERENCE),
    not_significant("broadband_p", "p over all frequencies", "0.10"),
    near("theta_incoherence", "F0 in theta", 0.72, INCOHERENCE),
    relative("theta_z", "z in theta", -2.4, RELATIVE_Z),
    significant("theta_p", "p in theta", "0.001"),
    significant("theta_bonferroni", "p in theta, corrected for five bands", "below 0.05"),
    Claim("sweep_minimum", "Frequency of the lowest F0 (Hz)", "4 to 8", 4, 8),
    not_significant("gamma_p", "p in gamma", "above 0.05"),
    near("jackknife", "Mean Spearman's rho of theta levels with one area left out", 0.99, 0.02),
    near("theta_reciprocal", "Reciprocal share in theta", 0.5, ROUGHLY),
    near("high_gamma_reciprocal", "Reciprocal share in high gamma", 0.84, SHARE),
    near("theta_feedforward", "Feedforward share in theta", 0.5, ROUGHLY),
    near("theta_upward", "Share of theta's net flow that runs up the hierarchy", 0.92, SHARE),
    same_side("polarity", "Share of the 16 named sources and sinks on the same side"),
]

_IEEG = [
    exact("n_patients", "Patients", 43),
    exact("n_regions", "Regions", 38),
    exact("n_pairs", "Pairs of regions", 703),
    relative("n_observed", "Pairs recorded together", 498, RELATIVE_SIZE),
    near("missing", "Pairs never recorded together (%)", 29, 2),
    near("theta_incoherence", "F0 in theta", 0.47, INCOHERENCE),
    relative("theta_z", "z in theta", -15.5, RELATIVE_Z),
    significant("theta_bonferroni", "p in theta, corrected for the bands", "below 0.001"),
    near("gamma_incoherence", "F0 in gamma", 0.87, INCOHERENCE),
    relative("higher_z_lowest", "Lowest z of the bands above theta", -8.6, RELATIVE_Z),
    relative("higher_z_highest", "Highest z of the bands above theta", -5.5, RELATIVE_Z),
    same_side("polarity", "Share of the 12 named sources and sinks on the same side"),
]

CLAIMS = {
    "small_networks": _SMALL_NETWORKS,
    "large_networks": _LARGE_NETWORKS,
    "calcium": _CALCIUM,
    "ibl": _IBL,
    "mouse_hierarchy": _MOUSE_HIERARCHY,
    "ieeg": _IEEG,
}

MOUSE_SOURCES = ("SUB", "DG", "CA1", "ACB", "VPM", "PO", "ZI", "RN")
MOUSE_SINKS = ("PAG", "PVT", "MD", "ILA", "POL", "LP", "LS", "MOp")
HUMAN_SOURCES = ("Olfactory", "Temporal_Pole_Mid", "Insula", "Frontal_Sup_Medial", "Frontal_Sup", "Frontal_Mid_Orb")
HUMAN_SINKS = ("Frontal_Mid", "Temporal_Mid", "Temporal_Sup", "Frontal_Inf_Tri", "Calcarine", "Lingual")
