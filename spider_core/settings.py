"""The scientific settings. Each has its type, default and description here and nowhere else."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic.fields import FieldInfo

from spider_core import shortcuts
from spider_core.errors import InputError, suggestion

DEFAULT_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 100.0),
}

_EDGE_COLUMNS = "source target flow n_sessions p_value q_value flow_low flow_high format_version"

Bands = Mapping[str, tuple[float, float]]


PAPER_PENALTY = 0.01
_OUR_STEPS = {
    "normalization": "minimum_phase",
    "pooling": "weighted",
    "align_signs": True,
    "completion": "likelihood",
    "lasso": "complex",
}
_ENTRYWISE_STEPS = _OUR_STEPS | {"completion": "max_determinant"}
_PAPER_STEPS = {
    "normalization": "coherence",
    "pooling": "mean",
    "align_signs": False,
    "completion": "nuclear_norm",
    "lasso": "real",
    "penalty": PAPER_PENALTY,
}


@dataclass(frozen=True)
class Method:
    module: str | None  # of `spider_core.inference`, with the estimator; None where one is chosen from the data
    steps: Mapping[str, object]  # what it does where the user leaves a step unset
    follows_paper: bool = False


METHODS = {
    "stitch": Method("stitched", _OUR_STEPS),
    "joint": Method("joint.joint_model", _OUR_STEPS),
    "auto": Method(None, _OUR_STEPS),
    "paper": Method("stitched", _PAPER_STEPS, follows_paper=True),
    "zero_fill": Method("stitched", _PAPER_STEPS | {"completion": "zero"}, follows_paper=True),
    "per_session": Method("per_session", _ENTRYWISE_STEPS),
}
if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[*METHODS]


def _as_text(value: Any) -> Any:
    """YAML reads 2024-05-06 as a date, and a patient's 01 as a number."""
    return str(value) if isinstance(value, date | int) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class Settings(BaseModel):
    """Base of every group of settings: frozen, finite, and strict about unknown names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """The validated settings, or an `InputError` that lists every problem."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            problems = {problem["loc"][:2]: cls._describe(problem) for problem in error.errors()}
            raise InputError("\n".join(problems.values())) from None

    @classmethod
    def _describe(cls, problem: Mapping[str, Any]) -> str:
        group: Any = cls
        path = [str(part) for part in problem["loc"]]
        depth = 0
        while depth < len(path) - 1 and path[depth] in group.model_fields:
            inner = group.model_fields[path[depth]].annotation
            if not (isinstance(inner, type) and issubclass(inner, Settings)):
                break
            group, depth = inner, depth + 1
        name = ".".join(path[: depth + 1])
        if problem["type"] == "extra_forbidden":
            return f"Unknown setting '{name}'. {suggestion(path[-1], group.model_fields)}"
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if not path:
            return f"{reason}."
        hint = ""
        if problem["type"] == "literal_error":
            hint = " " + suggestion(str(problem["input"]), _choices(group.model_fields[path[depth]].annotation))
        return f"Setting '{name}' cannot be {problem['input']!r}: {reason}.{hint}"


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def describe_setting(field: FieldInfo) -> str:
    choices = _choices(field.annotation)
    return f"{field.description}" + (f" One of `{'`, `'.join(choices)}`." if len(choices) > 1 else "")


Documented = TypeVar("Documented", bound=Callable[..., Any])


def lists_settings(group: type[Settings]) -> Callable[[Documented], Documented]:
    """Replace the line {settings} of a docstring by an entry for each keyword that the function's ``**`` takes."""

    def decorate(function: Documented) -> Documented:
        named, entries = inspect.signature(function).parameters, []
        for name, field in group.model_fields.items():
            if name not in named:
                entries.append(f"{name} : default {field.get_default(call_default_factory=True)!r}")
                entries += textwrap.wrap(describe_setting(field), 112, initial_indent="    ", subsequent_indent="    ")
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{settings}", "\n".join(entries))
        return function

    return decorate


class SpectrumSettings(Settings):
    """Spectra"""

    window: float = Field(1.0, gt=0, description="Length of each analysis window, in seconds.")
    time_bandwidth: float = Field(
        3.0,
        ge=1,
        description="NW. Gives 2 NW - 1 tapers and smooths over NW / window Hz on each side.",
    )
    max_frequency: float | None = Field(
        None,
        gt=0,
        description="Top of the frequency grid in Hz. Acts as resampling to twice this rate. "
        "Default: the Nyquist frequency of signals, 100 Hz for spikes alone.",
    )
    line_frequency: float | None = Field(
        None,
        ge=0,
        description="Mains frequency to remove, with its harmonics, in Hz. Default: the file's own; 0: none.",
    )
    reference: Literal["recorded", "bipolar"] = Field(
        "recorded",
        description="`bipolar` subtracts neighbouring contacts of an area, such as LA1 and LA2, so that a reference "
        "that they share cancels. Use it for iEEG.",
    )
    atlas: Literal["aal"] | None = Field(
        None,
        description="`aal` gives human contacts that have MNI positions and no area the nearest region of the AAL "
        "atlas.",
    )
    nodes: Literal["areas", "channels"] = Field(
        "areas", description="`channels` ignores areas, so that each channel or unit is a node."
    )
    reduction: Literal["mean", "component", "spectral", "complex"] | None = Field(
        None,
        description="How an area becomes one signal. Default: `mean`; `spectral` in a workflow with method `paper`.",
    )
    min_rate: float | None = Field(
        None,
        ge=0,
        description="Drop units slower than this, in Hz. Default: 0.2 for `spectral` and `complex`, else 0.",
    )
    min_units: int | None = Field(
        None,
        ge=1,
        description="Drop areas with fewer units. Default: 5 for `spectral` and `complex`, else 1.",
    )
    max_units: int | None = Field(None, ge=1, description="Keep at most this many units an area, fastest first.")
    min_explained: float = Field(
        0.1,
        ge=0,
        le=1,
        description="`spectral` and `complex` drop areas whose first component explains less than this.",
    )
    prewhiten: bool | None = Field(
        None,
        description="Flatten each node's spectrum before tapering, and restore it after. Default: yes, except "
        "for single units and for the `spectral` and `complex` reductions.",
    )
    remove_evoked: bool | None = Field(
        None,
        description="Subtract the mean over trials. Default: yes for five or more trials, whether stored as such or "
        "cut by `events`. Set it for spikes whose intervals are trials of equal length.",
    )
    keep_artefacts: bool = Field(
        False,
        description="Keep the windows with dropouts, constant or clipped stretches or large transients, and those in "
        "which all units fall silent or fire at once.",
    )
    n_folds: int = Field(8, ge=1, le=64, description="Consecutive stretches kept apart for validation and surrogates.")

    @property
    def n_tapers(self) -> int:
        return int(2 * self.time_bandwidth) - 1

    @property
    def complex_loading(self) -> bool:
        return self.reduction in ("spectral", "complex")


class StitchSettings(Settings):
    """Stitching"""

    method: MethodName = Field(
        "stitch",
        description="The estimator. It gives the defaults of the steps below. `zero_fill` and `per_session` "
        "are baselines.",
    )
    normalization: Literal["minimum_phase", "coherence", "none"] | None = Field(
        None,
        description="How sessions are put on one scale. `paper` uses `coherence` for areas and `none` for channels.",
    )
    pooling: Literal["weighted", "mean", "subjects", "unsigned"] | None = Field(
        None,
        description="`weighted` counts each session by its number of averages. `subjects` treats subjects as draws "
        "from a population, and `unsigned` does so for areas whose signals share no sign. Default: `weighted`; with "
        "subjects, the data choose one of the last two.",
    )
    align_signs: bool | None = Field(
        None, description="Choose each session's arbitrary signs so that sessions agree. Off for `paper`."
    )

    @property
    def follows_paper(self) -> bool:
        return METHODS[self.method].follows_paper

    def with_steps(self, has_areas: bool) -> Self:
        """These settings with every step filled in as the method says."""
        steps = dict(METHODS[self.method].steps)
        if self.follows_paper and not has_areas:
            steps["normalization"] = "none"
        unset = {name for name, value in self if value is None}
        if "lasso" not in unset and steps["completion"] == "likelihood":
            steps["completion"] = "max_determinant"
        return self.model_copy(update={name: value for name, value in steps.items() if name in unset})


class EstimateSettings(StitchSettings):
    """Estimate"""

    completion: Literal["likelihood", "max_determinant", "nuclear_norm", "zero"] | None = Field(
        None,
        description="How the whole matrix is found. `likelihood` fits it to all sessions at once; the others pool each "
        "entry and fill in the rest. Default: `likelihood`; `max_determinant` if `lasso` is set; `nuclear_norm` for "
        "`paper`.",
    )
    lasso: Literal["complex", "real"] | None = Field(
        None,
        description="Penalise the modulus, or the real and imaginary parts separately as the paper does.",
    )
    penalty: Annotated[float, Field(ge=0)] | Literal["cv"] | None = Field(
        None,
        description="Graphical lasso penalty, in place of the default regularisation; 0 switches both off. Default: "
        "priors taken from the data for `likelihood`; 0.01 for `paper`; otherwise the standard error of each "
        "coherence times sqrt(nodes / averages), at most times 0.5. `cv` chooses on held-out folds. "
        "For `joint`: the weight of its edge penalty, by default chosen.",
    )
    order: int | None = Field(None, ge=1, le=64, description="`joint`: lags of the couplings. Default: chosen.")
    own_order: int | None = Field(
        None, ge=1, le=64, description="`joint`: lags of each node's own dynamics, at least `order`. Default: chosen."
    )
    shared_inputs: int | None = Field(
        None, ge=0, description="`joint`: number of unobserved inputs that reach nodes at zero lag. Default: chosen."
    )
    sensor_noise: bool | None = Field(
        None, description="`joint`: whether each node of each session has white noise of its own. Default: chosen."
    )
    bands: dict[str, tuple[float, float]] | None = Field(
        None,
        description="Named frequency bands in Hz. Default: delta 1-4, theta 4-8, alpha 8-13, beta 13-30 and "
        "gamma 30-100, as far as the grid reaches.",
    )

    @field_validator("bands")
    @classmethod
    def _bands_rise(cls, bands: Bands | None) -> Bands | None:
        if bands is not None and not (bands and all(0 <= low < high for low, high in bands.values())):
            raise ValueError("give at least one band, each as [low, high] with 0 <= low < high")
        return bands

    @model_validator(mode="after")
    def _settings_fit_together(self) -> Self:
        if self.method == "auto" and self.penalty not in (None, "cv"):
            raise ValueError("Method 'auto' chooses the penalty. Unset penalty, or use method 'stitch' or 'joint'")
        if self.method in ("auto", "joint") and self.normalization not in (None, "minimum_phase"):
            raise ValueError(f"Method '{self.method}' has gains of its own. Unset normalization")
        if self.pooling in ("subjects", "unsigned") and self.method not in ("stitch", "auto"):
            raise ValueError(f"Pooling '{self.pooling}' needs method 'stitch'. Unset pooling or method")
        if self.order and self.own_order and self.own_order < self.order:
            raise ValueError("own_order cannot be below order. Raise it or unset it")
        if taken := set(_EDGE_COLUMNS.split()) & set(self.bands or ()):
            raise ValueError(f"A band cannot be called '{min(taken)}', which is a column of edges.tsv")
        return self


class NullSettings(Settings):
    """Significance"""

    null: Literal["surrogate", "swap"] = Field(
        "surrogate", description="Null of the hierarchy test. `swap` is the paper's, and is not calibrated."
    )
    n_null: int | None = Field(
        None,
        ge=0,
        le=100_000,
        description="Draws from each null; 0 skips the tests. Default: up to 200, and fewer for larger "
        "networks, with a fitted tail for small p-values.",
    )
    seed: int = Field(0, ge=0, description="Seed of every random draw.")

    def n_draws(self, n_nodes: int = 0, n_frequencies: int = 0) -> int:
        """How many surrogates to draw, for a study of this size."""
        return shortcuts.default_draws(n_nodes, n_frequencies) if self.n_null is None else self.n_null

    def n_resamples(self, n_nodes: int, n_frequencies: int) -> int:
        """How many resamples the edge test gets."""
        return shortcuts.default_resamples(n_nodes, n_frequencies) if self.n_null is None else self.n_null


class SelectionSettings(Settings):
    """Session selection"""

    threshold: float | None = Field(
        default=None,
        ge=-1,
        le=1,
        description="Similarity that a session must exceed. Default: from the regression of the triplets' accuracy on "
        "their similarity, or 0.3 where that gives none.",
    )
    reference: Text | None = Field(
        default=None, description="The session to compare with. Default: the mean of all others."
    )
    max_missing: float = Field(
        default=0.7, ge=0, le=1, description="Largest share of pairs that no session may have seen."
    )
    min_sessions: int = Field(default=1, ge=1, description="Drop nodes that fewer sessions saw, before selecting.")
