"""The settings as text, generated from their one definition. Run this module to print docs/settings.md's tables."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from spider_core.config import StudySettings
from spider_core.paper.settings import PaperSettings
from spider_core.settings import EstimateSettings, NullSettings, Settings, SpectrumSettings
from spider_core.sources.settings import DataSettings

OWN_STUDY = (StudySettings, SpectrumSettings, EstimateSettings, NullSettings)


def _fields(group: type[Settings], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in group.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Settings):
            yield from _fields(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def _default(field: FieldInfo) -> str:
    return json.dumps(field.get_default(call_default_factory=True))


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _description(field: FieldInfo) -> str:
    choices = _choices(field.annotation)
    return f"{field.description}" + (f" One of `{'`, `'.join(choices)}`." if len(choices) > 1 else "")


def reference_tables() -> str:
    lines = []
    for group in (*OWN_STUDY, DataSettings, PaperSettings):
        lines += [f"## {group.__doc__}", "", "| Setting | Default | Meaning |", "|---|---|---|"]
        lines += [f"| `{name}` | `{_default(field)}` | {_description(field)} |" for name, field in _fields(group)] + [
            ""
        ]
    return "\n".join(lines)


def commented_config(chosen: dict[str, Any]) -> str:
    """Every setting of a user's study, switched off at its default unless it is among `chosen`."""
    lines = ["# Remove the # in front of a setting to change it. null stands for the default that its text gives."]
    for group in OWN_STUDY:
        lines += ["", f"# ---- {group.__doc__} ----"]
        for name, field in _fields(group):
            lines += ["", *textwrap.wrap(_description(field), 100, initial_indent="## ", subsequent_indent="## ")]
            lines.append(f"{name}: {json.dumps(chosen[name])}" if name in chosen else f"# {name}: {_default(field)}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference_tables(), end="")
