"""The workflow's configuration: the scientific settings, and what to run them on."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from spider_core.io.tables import column_name
from spider_core.pipeline.downloads.settings import WithDownloads
from spider_core.settings import EstimateSettings, NullSettings, SelectionSettings, Settings, SpectrumSettings, Text

# The keys of `measures.catalogue.MEASURES`, which the Snakefile cannot import without NumPy.
MeasureName = Literal[
    "pdc", "coherence", "imaginary_coherency", "partial_coherence", "dtf", "granger", "conditional_granger"
]


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class StudySettings(Settings):
    """Study"""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    sessions: str | None = Field(None, description="Path of your session table. Without one, the demo runs.")
    out: str = Field("results/study", min_length=1, description="Folder for the results of your study.")
    title: str | None = Field(
        None, description="Heading of the report. Default: the study's numbers of nodes and subjects."
    )
    skip_unusable: bool = Field(
        False, description="Go on without sessions that cannot be used, and list them in the report."
    )
    null_jobs: int = Field(2, ge=1, le=200, description="Jobs that share the surrogates.")
    selection: SelectionSettings = Field(default_factory=SelectionSettings, description="A study's selection.tsv.")
    measures: list[MeasureName] = Field(
        default_factory=list, description="Measures to write to measures.nc, such as `[granger, coherence]`."
    )
    comparisons: list[tuple[str, str]] | None = Field(
        None,
        description="Pairs of conditions to compare, each as the first less the second, such as `[[sleep, wake]]`. "
        "Default: with two conditions, the table's second less its first; with more, none.",
    )
    groups: Annotated[dict[Text, Text | None] | str, BeforeValidator(_path_as_text)] | None = Field(
        None,
        description="Groups of nodes whose leads are compared: a column of the channel table, or the path of a table "
        "with the columns `node` and `group`. Default: Allen divisions or lobes, where the nodes have them.",
    )
    gradients: Annotated[dict[Text, dict[Text, float]] | str, BeforeValidator(_path_as_text)] | None = Field(
        None,
        description="The path of a table with a column `node` and a column of scores for each gradient, such as a "
        "hierarchy. The axes of the nodes' positions are always tested.",
    )
    associations: list[str] = Field(
        default_factory=list,
        description="Columns of the session table with one value for each subject, a number or one of two labels, "
        "such as `[age, genotype]`. Each is tested for an effect on leads and pairwise flow, and on their change.",
    )
    covariates: list[str] = Field(
        default_factory=list, description="Such columns, for which associations and contrasts are adjusted."
    )
    sensitivity: dict[Text, dict[str, Any]] = Field(
        default_factory=dict,
        description="Named sets of other settings, such as `{long: {window: 2}}`. The report shows each finding about "
        "leads under each of them. Only the main settings make claims.",
    )
    time_window: float | None = Field(
        None,
        gt=0,
        description="Seconds in the window that slides along an `epoch`, by half its length, for time_course.nc. "
        "Default: a fifth of the epoch, but no less than 0.2 s or 16 samples, up to half the epoch.",
    )

    @field_validator("measures", mode="before")
    @classmethod
    def _one_measure_needs_no_brackets(cls, value: Any) -> Any:
        return value.replace(",", " ").split() if isinstance(value, str) else [] if value is None else value

    @field_validator("associations", "covariates", mode="before")
    @classmethod
    def _as_columns_are_read(cls, value: Any) -> Any:
        names = value.split(",") if isinstance(value, str) else [] if value is None else value
        return (
            list(dict.fromkeys(column_name(str(own).strip()) for own in names))
            if isinstance(names, list | tuple)
            else names
        )

    @field_validator("comparisons", mode="before")
    @classmethod
    def _are_pairs(cls, value: Any) -> Any:
        if value is None:
            return None
        is_one_pair = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
        pairs = value if isinstance(value, list | tuple) and not is_one_pair else [value]
        if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            raise ValueError("give pairs of conditions, such as [[sleep, wake], [task, wake]]")
        if any(isinstance(name, bool) for pair in pairs for name in pair):
            raise ValueError("YAML reads on, off, yes and no as true and false, so put such names in quotes")
        names = [(str(first), str(second)) for first, second in pairs]
        if any(first == second for first, second in names) or len(set(map(frozenset, names))) < len(names):
            raise ValueError("compare two different conditions, and each pair only once")
        return names


class Config(WithDownloads, StudySettings, NullSettings, EstimateSettings, SpectrumSettings):
    @model_validator(mode="before")
    @classmethod
    def _read_as_yaml_meant_it(cls, values: Mapping[Any, Any]) -> dict[str, Any]:
        """YAML turns the name `null` into nothing, and Snakemake's --config leaves the value `null` as text."""
        named = {"null" if key is None else key: None if value == "null" else value for key, value in values.items()}
        for dotted in [key for key in named if isinstance(key, str) and "." in key]:  # such as selection.threshold
            group, _, name = dotted.partition(".")
            inner = named.get(group)
            named[group] = {**(inner if isinstance(inner, Mapping) else {}), name: named.pop(dotted)}
        return named

    def part(self, group: type[Settings]) -> dict[str, Any]:
        """One group's settings, so that a rule depends on no others."""
        values = self.model_dump(include=set(group.model_fields), mode="json")
        if group is SpectrumSettings and self.follows_paper and self.reduction is None:
            values["reduction"] = "spectral"
        return values

    def named(self, group: type[Settings]) -> dict[str, Any]:
        """Those of one group's settings that the user gave a value, as the keywords of a call in Python would."""
        return self.model_dump(include=set(group.model_fields), exclude_unset=True, exclude_none=True, mode="json")

    def with_defaults(self, **defaults: Any) -> Self:
        """A study's own defaults, which yield to whatever the user set."""
        return self.checked(defaults | self.model_dump(exclude_unset=True))
