"""The lobe of a human area, from its name or its place; and the places of scalp electrodes."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

# FreeSurfer's six lobes, by words of the usual atlases' names. The first match counts.
_WORDS = {
    "Insula": "insula",
    "Cingulate": "cingul",
    "Occipital": "oc+ipital|calcarine|(?<!pre)cuneus|lingual",
    "Parietal": "parietal|postcentral|supramarginal|angular(?<!triangular)|precuneus",
    "Temporal": "temporal|heschl|fusiform|hippocamp|amygdala|entorhinal|bankssts|planum",
    "Frontal": "frontal|p(re|ara)central|central ?operc|rolandic|motor|olfactory|rectus|orbital|(^|[ _-])pars",
}
_SCALP = re.compile(r"(?:EEG[ _-]?)?(Fp|AF|FC|FT|CP|TP|PO|F|C|T|P|O)(z|\d{1,2})(?:-(?:Ref|LE|AVG|A\d|M\d))?", re.I)
_SCALP_REGIONS = {
    "Frontal": "FP AF F",
    "Central": "FC C CP",
    "Temporal": "FT T TP",
    "Parietal": "P",
    "Occipital": "PO O",
}


def lobe_named(name: str) -> str | None:
    return next((lobe for lobe, words in _WORDS.items() if re.search(words, name, re.IGNORECASE)), None)


def scalp_electrodes(names: Sequence[str]) -> dict[str, tuple[str, np.ndarray]]:
    """The region and standard position in mm of each electrode of the 10-20 system.

    Nothing unless most are such, from three regions: contacts of one shaft can be called T1 to T8.
    """
    found = {name: match for name in names if (match := _SCALP.fullmatch(name))}
    regions = {
        name: next(region for region, letters in _SCALP_REGIONS.items() if match[1].upper() in letters.split())
        for name, match in found.items()
    }
    has_midline = any(match[2].lower() == "z" or match[1].lower() == "fp" for match in found.values())
    if 3 * len(found) < 2 * len(names) or len(set(regions.values())) < 3 or not has_midline:
        return {}
    places = {name: _standard_positions().get((match[1] + match[2]).lower()) for name, match in found.items()}
    return {name: (regions[name], place) for name, place in places.items() if place is not None}


@cache
def _standard_positions() -> dict[str, np.ndarray]:
    import mne

    names = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1020" if "colin27_1020" in names else "standard_1020")
    return {name.lower(): 1000 * place for name, place in montage.get_positions()["ch_pos"].items()}
