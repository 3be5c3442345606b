"""Who leads, in sentences. Every one comes from the one list of findings, so none can contradict another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from spider_core.analysis.leads.findings import OVERALL_FLOW, PAIR_FLOW, Family, Finding, families, findings, passes
from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE, POPULATION
from spider_core.analysis.leads.linear_model import FEWEST_SUBJECTS
from spider_core.analysis.leads.node_scores import AXES
from spider_core.recording.notes import recorded
from spider_core.report.wording import capitalised, counted, in_band, joined, rounded

_MOST_TOLD = 3  # of a rung; the rest are in the table
_NOUNS = {"gradient": "gradient", "group": "group pair", "node": "node", "pair": "pair", PAIR_FLOW: "direction"}
_RUNG_NAMES = {"network": "the network as a whole", OVERALL_FLOW: "the mean pairwise flow"}
_TRAITS = {"channels": "numbers of channels or units", "rate": "firing rates", "slope": "spectral slopes"}
_CHECKS = {name: f"{words} are allowed for" for name, words in _TRAITS.items()}
_CHECKS |= {"nearby": "nearby pairs are left out", "one subject": "one subject is left out"}
_LEFT_OUT = {"nearby": "without nearby pairs", "one subject": "without any one subject"}


@dataclass(frozen=True)
class Claim:
    finding: Finding
    statement: str
    numbers: str
    robustness: str
    is_fragile: bool  # it fails a check
    variants: dict[str, float]  # its q-value under each


@dataclass
class Story:
    """Of one result. Only `claims` are supported."""

    name: str  # as in the tree of `spider_core.load`
    title: str
    result: xr.Dataset
    headline: str = ""
    claims: list[Claim] = field(default_factory=list)
    not_found: list[str] = field(default_factory=list)
    would_help: list[str] = field(default_factory=list)

    @property
    def told(self) -> list[Claim]:
        """The first few of each rung."""
        rungs = [claim.finding.family.rung for claim in self.claims]
        return [claim for i, claim in enumerate(self.claims) if rungs[:i].count(rungs[i]) < _MOST_TOLD]

    @property
    def band(self) -> str | None:
        """For a picture: that of the first finding that one can show."""
        shown = [own.finding for own in self.claims if own.finding.family.rung in ("group", "pair", PAIR_FLOW)]
        return next((own.bands[0] for own in shown or [claim.finding for claim in self.claims]), None)


def tell(name: str, title: str, result: xr.Dataset, variants: Mapping[str, xr.Dataset] | None = None) -> Story:
    story = Story(name, title, result)
    if "untested" in result.attrs:
        story.headline, story.not_found = "Nothing was tested.", [result.attrs["untested"]]
        return story
    found, tested = findings(result), [own for own in families(result) if own.n_tested(result)]
    if passes(result):
        story.claims = [_claim(result, own, variants or {}) for own in found]
        for i, claim in enumerate(story.claims[1:], 1):
            if claim.robustness and not claim.is_fragile and _has_same_checks(claim, story.claims[0]):
                story.claims[i] = replace(claim, robustness="It passes the same checks as the first result.")
    what = {"arrows": "direction", "contrast": "difference", "association": "association"}[result.attrs["content"]]
    if story.claims:
        story.headline = story.claims[0].statement
    else:
        story.headline = f"No {what} is supported." if tested else "Nothing could be tested."
    story.not_found = list(_not_found(result, tested, found, bool(story.claims)))
    story.would_help = list(_would_help(result, {claim.finding.family.rung for claim in story.claims}))
    return story


def _has_same_checks(claim: Claim, first: Claim) -> bool:
    return not first.is_fragile and claim.finding.checks.keys() == first.finding.checks.keys()


def each_comparison(result: xr.Dataset) -> list[xr.Dataset]:
    count = result.sizes.get("comparison")
    return [result.isel(comparison=i) for i in range(count)] if count else [result]


def comparison_of(result: xr.Dataset) -> list[str]:
    """The first and the second condition; none for a result that compares none."""
    if "first" in result.coords:
        return [str(result[side].item()) for side in ("first", "second")]
    return result.condition.values.tolist() if "condition" in result.coords else []


def _setting(result: xr.Dataset) -> str:
    """What a difference or a slope is relative to."""
    sides, settings = comparison_of(result), recorded(result, "settings", {})
    if result.attrs["content"] == "contrast":
        return f"in {sides[0]} than in {sides[1]}"
    column, labels = result.attrs.get("column", "values"), settings.get("labels")
    subjects = f"in {column} {labels[1]} than in {labels[0]}" if labels else f"with higher {column}"
    return f"{subjects}, in {sides[0]} relative to {sides[1]}" if sides else subjects


def _ends(gradient: str) -> list[str]:
    """A positive slope means that the first leads."""
    return gradient.split("-") if gradient in AXES else [f"low-{gradient}", f"high-{gradient}"]


def measure_of(result: xr.Dataset, finding: Finding) -> tuple[str, str]:
    """What a finding's size is of, with the sign that the files give it, and its unit."""
    rung = finding.family.rung
    change = {"arrows": "", "contrast": "difference in ", "association": "slope of "}[result.attrs["content"]]
    if rung != "gradient":
        return change + ("flow" if rung in (OVERALL_FLOW, PAIR_FLOW) else "lead"), ""
    name = finding.where["gradient"]
    return f"{change}gradient", f" per {'mm' if name in AXES else 'unit'}, positive for {_ends(name)[0]} nodes ahead"


def _statement(result: xr.Dataset, finding: Finding) -> str:
    rung, where, rises = finding.family.rung, finding.where, finding.estimate > 0
    setting = "" if result.attrs["content"] == "arrows" else _setting(result)
    if rung == "network" and setting:
        return f"The pattern of leads is different {setting}."
    if rung == "network":
        who = "Subjects" if finding.family.scope == POPULATION else "The stretches of these recordings"
        return f"{who} agree on which nodes lead."
    if rung in (OVERALL_FLOW, PAIR_FLOW):
        flow = f"Pairwise flow from {where['source']} to {where['target']}" if where else "Mean pairwise flow"
        return f"{flow} is {'higher' if rises else 'lower'} {setting}."
    if rung == "gradient":
        first, second = (f"{end} nodes" for end in _ends(where["gradient"])[:: 1 if rises else -1])
    elif rung == "node":
        first, second = where["node"], "its partners"
    else:
        first, second = (where[end + "_group" * (rung == "group")] for end in ("source", "target"))
    if setting:  # a change says nothing of who leads in either state
        how = "less" if rung == "node" and not rises else "more"
        return f"The lead between {first} and {second} is {how} in favour of {first} {setting}."
    if rung == "gradient":
        return f"{capitalised(first)} lead {second.removesuffix('nodes')}ones."
    return f"{first} {'follows' if rung == 'node' and not rises else 'leads'} {second}."


def _numbers(result: xr.Dataset, finding: Finding) -> str:
    family, (band, *others) = finding.family, finding.bands
    measure, unit = measure_of(result, finding)
    size = f"{measure} {rounded(finding.estimate)}{unit}"
    if family.rung == "network":
        size = f"z = {finding.estimate:.1f}"
    elif np.isfinite(finding.low):
        size += f" (95% interval {rounded(finding.low)} to {rounded(finding.high)})"
    who = counted(finding.n_subjects, "subject")
    if family.scope != POPULATION:
        who = "these recordings only"
    elif np.isfinite(finding.agreeing):
        who += f", of whom {finding.agreeing:.0%} show it"
    bands = joined(filter(None, others))
    also = joined([in_band(None)] * (None in others) + [in_band(bands)] * bool(bands))
    text = f"{capitalised(in_band(band))}: {size}; {who}; q = {rounded(finding.q_value)}."
    return text + f" Also {also}." * bool(also) + _by_frequency(result, finding)


def _by_frequency(result: xr.Dataset, finding: Finding) -> str:
    if f"{finding.family.rung}_cluster_p_value" not in result:
        return ""
    rung = finding.family.rung
    held = result.frequency.values[result[f"{rung}_cluster_p_value"].sel(finding.where).values < FALSE_DISCOVERY_RATE]
    specific = result[f"band_{rung}_specific_p_value"].sel(finding.where) * result.sizes["band"] < FALSE_DISCOVERY_RATE
    bands = [band for band in result.band.values[specific.values] if band in finding.bands]
    text = f" A cluster test finds it between about {held[0]:.2g} and {held[-1]:.3g} Hz." if len(held) > 1 else ""
    return text + (f" It is larger in {joined(bands)} than at other frequencies." if bands else "")


def _claim(result: xr.Dataset, finding: Finding, variants: Mapping[str, xr.Dataset]) -> Claim:
    failed = {_CHECKS[name]: own for name, own in finding.checks.items() if own >= FALSE_DISCOVERY_RATE}
    held = [name for name in finding.checks if _CHECKS[name] not in failed]
    allowed = joined(_TRAITS[name] for name in held if name in _TRAITS)
    ways = [f"allowing for {allowed}"] * bool(allowed) + [_LEFT_OUT[name] for name in held if name in _LEFT_OUT]
    parts = [f"It fails when {name} (p = {rounded(own)})." for name, own in failed.items()]
    parts += [f"It holds {'; '.join(ways)}."] if ways else []
    if finding.family.rung == "network" and "trait_p_value" in result:
        band = finding.bands[0]
        follows = result.trait_p_value if band is None else result.band_trait_p_value.sel(band=band)
        if traits := [_TRAITS[name] for name in result.trait.values[follows.values < FALSE_DISCOVERY_RATE]]:
            parts.append(f"A part of the leads goes with the nodes' {joined(traits)}.")
    name = f"{finding.family.prefix}q_value"
    q_values = {variant: _same_way(finding, own, name) for variant, own in variants.items()}
    return Claim(
        finding, _statement(result, finding), _numbers(result, finding), " ".join(parts), bool(failed), q_values
    )


def _same_way(finding: Finding, variant: xr.Dataset, name: str) -> float:
    """A two-sided test that passes with the other sign does not bear the finding out."""
    turned = (
        finding.family.rung != "network" and finding.value_in(variant, finding.family.estimate) * finding.estimate < 0
    )
    return 1.0 if turned else finding.value_in(variant, name)


def _named(result: xr.Dataset, family: Family, count: int | None = None) -> str:
    if family.rung in _RUNG_NAMES:
        return _RUNG_NAMES[family.rung]
    total = counted(family.n_tested(result), _NOUNS[family.rung]) + " of pairwise flow" * (family.rung == PAIR_FLOW)
    return total if count in (None, family.n_tested(result)) else f"{count} of {total}"


def _not_found(result: xr.Dataset, tested: list[Family], found: list[Finding], is_claimed: bool) -> Iterator[str]:
    if found and not is_claimed:
        yield (
            f"{counted(len(found), 'result')} passed the test of one rung. So many tests make that likely by chance: "
            f"all rungs and bands together give p = {rounded(float(result.ladder_p_value))}."
        )
    claimed = [own for own in found if is_claimed]
    left = {}
    for family in tested:
        places = [own.where.values() for own in claimed if own.family == family]
        distinct = set(map(frozenset if family.is_antisymmetric(result) else tuple, places))
        left[family] = family.n_tested(result) - len(distinct)
    if open_ones := [_named(result, family, count) for family, count in left.items() if count > 0]:
        yield f"Tested, without support in any band: {joined(open_ones)}."
    counts = result.n_subjects.max("condition") if "condition" in result.n_subjects.dims else result.n_subjects
    pairs = next(own for own in families(result) if own.rung == "pair")
    n_seen = int(np.tril(counts.values > 0, -1).sum())
    parts = []
    if n_untested := max(n_seen - pairs.n_tested(result), 0):
        few = f"fewer than {FEWEST_SUBJECTS} subjects" if pairs.scope == POPULATION else "too little data"
        parts.append(f"{counted(n_untested, 'pair')} with {few}" + " on a side" * (result.attrs["content"] != "arrows"))
    if n_unseen := len(counts) * (len(counts) - 1) // 2 - n_seen:
        parts.append(f"{counted(n_unseen, 'pair')} never recorded together")
    if parts:
        yield f"Not tested: {joined(parts)}."
    if all(own.scope != POPULATION for own in families(result)):
        yield "Other animals or patients: these tests speak of these recordings only."


def _would_help(result: xr.Dataset, supported: set[str]) -> Iterator[str]:
    if all(own.scope != POPULATION for own in families(result)):
        yield "To speak of the population, name each session's subject. A pair needs 3, and the network 6."
    if "rung" not in result.dims:
        return
    rungs = [rung for rung in result.rung.values.tolist() if rung not in supported]
    for rung in rungs[:2]:
        own = result.sel(rung=rung).dropna("effect_size", subset=["subjects_needed"])
        limit = float(own.detectable_effect)
        smaller = own.subjects_needed.sel(effect_size=slice(None, limit / 1.4))
        if smaller.size and np.isfinite(smaller[-1]):
            where = _RUNG_NAMES.get(rung) or f"a typical {_NOUNS[rung]}"
            now = f"has 80% power for a lead of {rounded(limit)}" if limit < 1 else "is too small for 80% power"
            yield (
                f"For {where}, this study {now}. A lead of "
                f"{float(smaller.effect_size[-1]):g} needs about {float(f'{float(smaller[-1]):.2g}'):,.0f} subjects."
            )
