"""Rough places in MNI space for human regions whose names are spelled out, by way of the AAL regions they name.

They are good enough for a picture, and no test of a gradient uses them.
"""

import re
from collections.abc import Sequence

import numpy as np

from spider_core.atlases.centres import aal_voxels

# Patterns over a name in lower case without spaces, and their AAL regions. Each match uses up its words, so the
# narrower pattern comes first. FreeSurfer's Desikan-Killiany names are among them.
_REGIONS = {
    "opercularpart.*|parsopercularis|frontaloperc": "Frontal_Inf_Oper",
    "triangularpart.*|parstriangularis": "Frontal_Inf_Tri",
    "orbitalpartofinferior.*|parsorbitalis": "Frontal_Inf_Orb",
    "medial(segment|part)ofprecentral|paracentral": "Paracentral_Lobule",
    "medial(segment|part)ofsuperiorfrontal": "Frontal_Sup_Medial",
    "medial(orbito)?frontal": "Frontal_Med_Orb",
    "orbitofrontal|orbitalgyr": "Frontal_Sup_Orb Frontal_Mid_Orb",
    "rectus": "Rectus",
    "superiorfrontal": "Frontal_Sup",
    "middlefrontal": "Frontal_Mid",
    "inferiorfrontal": "Frontal_Inf_Oper Frontal_Inf_Tri Frontal_Inf_Orb",
    "frontalpole": "Frontal_Sup_Orb",
    "supplementarymotor": "Supp_Motor_Area",
    "(central|rolandic|parietal)operc": "Rolandic_Oper",
    "precentral": "Precentral",
    "postcentral": "Postcentral",
    "superiorparietal": "Parietal_Sup",
    "inferiorparietal": "Parietal_Inf Angular",
    "supramarginal": "SupraMarginal",
    "angular": "Angular",
    "precuneus": "Precuneus",
    "cuneus": "Cuneus",
    "calcarine": "Calcarine",
    "lingual": "Lingual",
    "superior(andmiddle)?oc+ipital": "Occipital_Sup",
    "(middle|lateral)oc+ipital": "Occipital_Mid",
    "inferioroc+ipital": "Occipital_Inf",
    "(?<!occipital)fusiform": "Fusiform",
    "parahippocamp|entorhinal": "ParaHippocampal",
    "transversetemporal|heschl": "Heschl",
    "temporalpole": "Temporal_Pole_Sup Temporal_Pole_Mid",
    "superiortemporal|planumtemporale": "Temporal_Sup",
    "middletemporal|bankssts": "Temporal_Mid",
    "inferiortemporal": "Temporal_Inf",
    "anteriorcingul": "Cingulum_Ant",
    "mid(dle)?cingul": "Cingulum_Mid",
    "(posterior|isthmus)cingul": "Cingulum_Post",
    "insula": "Insula",
    "hippocamp": "Hippocampus",
    "amygdala": "Amygdala",
    "thalamus": "Thalamus",
    "caudate": "Caudate",
    "putamen": "Putamen",
    "pallid": "Pallidum",
}
# Rodents have these too, so they do not show that a brain is human.
_IN_ANY_MAMMAL = re.compile("cingul|insula|hippocamp|rhinal|amygdala|thalamus|caudate|putamen|pallid|orbito|medialfr")
# Names for the front or the back half of an AAL region.
_FRONT = re.compile("anterior(insula|hippocamp)|rostral")
_BACK = re.compile("posterior(insula|hippocamp)|caudal|parietaloperc|planumtemporale")
_RIGHT = re.compile(r"(^|[\W_])(right|rh|r)($|[\W_])", re.IGNORECASE)


def named_places(names: Sequence[str]) -> np.ndarray:
    """(node, 3) mm, on the left unless a name says right. All NaN unless most names are known, and some only human."""
    words = [re.sub("[^a-z]", "", name.lower()) for name in names]
    regions = [_regions_named(own) for own in words]
    known = [own for own, found in zip(words, regions, strict=True) if found]
    points = np.full((len(names), 3), np.nan)
    if 3 * len(known) < 2 * len(names) or all(_IN_ANY_MAMMAL.search(own) for own in known):
        return points
    from spider_core.atlases.aal import region_names

    (voxels, labels), numbers = aal_voxels(), {name: number for number, name in region_names().items()}
    for node in (node for node, found in enumerate(regions) if found):
        side = "R" if _RIGHT.search(names[node]) else "L"
        own = voxels[np.isin(labels, [numbers[f"{region}_{side}"] for region in regions[node]])]
        half = bool(_FRONT.search(words[node])) - bool(_BACK.search(words[node]))
        points[node] = own[half * (own[:, 1] - np.median(own[:, 1])) >= 0].mean(axis=0)
    return points


def _regions_named(words: str) -> list[str]:
    found = []
    for pattern, regions in _REGIONS.items():
        words, count = re.subn(pattern, " ", words)
        found += regions.split() if count else []
    return found
