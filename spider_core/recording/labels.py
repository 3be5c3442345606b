"""What labels say: their visible text, and whether they name grey matter. Light enough for the Snakefile."""

import re
import unicodedata

BETWEEN_AREAS = "between two areas"
NO_REGION = "outside the atlas"

_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z][a-z])")
_SIDE = r"(?:(?:left|right|l|r|lh|rh|ctx) )*"
# The labels of Allen, FreeSurfer, Neuromorphometrics, SPM and FieldTrip, and what clinicians type.
_NO_AREA = re.compile(
    rf"{_SIDE}(root|void|unknown|undefined|unlabell?ed|unassigned|not found|no label( found)?|background|white|wm|csf"
    r"|out|outside|(out of|outside|not in|outside of)( the)? brain|extra ?cerebral|skull|bone|air|vessel"
    rf"|{BETWEEN_AREAS}|{NO_REGION})( (left|right|l|r|lh|rh))?"
    rf"|{_SIDE}wm .*|cc (anterior|posterior|central|mid .*)"
    r"|.*\b(white ?matter|ventricles?|lat vent|cerebrospinal|choroid plexus|corpus callosum|fib(er|re) tracts?"
    r"|hypointensities|optic chiasm|(internal|external) capsule)\b.*|.* wm"
)


def visible(text: str) -> str:
    """With every kind of space as a plain one, accents in one encoding, and no invisible characters."""
    if not text.isascii():
        kinds = {"Cf": "", "Zs": " "}
        text = unicodedata.normalize("NFC", "".join(kinds.get(unicodedata.category(own), own) for own in text))
    return text.strip()


def is_outside(area: str | None) -> bool:
    """Whether the label names white matter, a ventricle or an unknown place, none of which can be a node."""
    return bool(area and _NO_AREA.fullmatch(_WORD_BREAK.sub(" ", area).strip().lower()))
