"""What each method does at each step, once the user's own choices are applied."""

from typing import TypeVar

from spider_core.settings import StitchSettings

Chosen = TypeVar("Chosen", bound=StitchSettings)

PAPER_PENALTY = 0.01


def with_defaults(settings: Chosen, has_areas: bool) -> Chosen:
    """The settings with every step filled in. `stitch` leaves its penalty to be derived from the data."""
    steps: dict[str, object] = {
        "normalization": "minimum_phase",
        "pooling": "weighted",
        "align_signs": True,
        "completion": "max_determinant",
        "lasso": "complex",
    }
    if settings.follows_paper:
        steps = {
            "normalization": "coherence" if has_areas else "none",
            "pooling": "mean",
            "align_signs": False,
            "completion": "zero" if settings.method == "zero_fill" else "nuclear_norm",
            "lasso": "real",
            "penalty": PAPER_PENALTY,
        }
    unset = {name for name, value in settings if value is None}
    return settings.model_copy(update={name: value for name, value in steps.items() if name in unset})
