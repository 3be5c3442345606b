"""The contacts behind a channel's name: `EEG LA1-Ref` is one, and `LA1-LA2` the difference of two."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from spider_core.recording.labels import BETWEEN_AREAS

_TYPE = re.compile(r"^(?:s?eeg|ieeg|ecog|pol|dbs|lfp)[ :]+(?=[^\d\s])", re.IGNORECASE)
_REFERENCE = re.compile(r"\s*[-_: ]\s*(?:ref\w*|avg?|average|ar|le|car|org|gnd|com)$", re.IGNORECASE)
_CONTACT = re.compile(r"[^\d-]*\d+|[a-z]{1,3}z", re.IGNORECASE)
_ONE_SHAFT = re.compile(r"([^\d\s_-]\D*)(\d+)[\s_]*\1(\d+)")  # LA1_LA2 or LA1LA2
SCALP = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o|i|n)(z|\d|10)h?|[am][12]", re.IGNORECASE)
_MASTOID = re.compile(r"[am][12]", re.IGNORECASE)
_COMMON = 3  # channels with one ending, from which that is their reference; likewise for a prefix


def without_type(name: str) -> str:
    return _TYPE.sub("", name)


def contacts_of(names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Each channel's contact, or its two. A reference that channels have in common is not counted."""
    cores = {name: _REFERENCE.sub("", without_type(name)) or name for name in names}
    halves = {name: found for name, core in cores.items() if (found := _halves(core))}
    firsts, seconds = (Counter(key_of(own[side]) for own in halves.values()) for side in (0, 1))
    contacts: dict[str, tuple[str, ...]] = {name: (core,) for name, core in cores.items()}
    for name, (first, second) in halves.items():
        one, other = key_of(first), key_of(second)
        on_ear = _MASTOID.fullmatch(second) and SCALP.fullmatch(first) and not _MASTOID.fullmatch(first)
        if firsts[one] >= _COMMON and one not in seconds:
            continue  # such as shank1-ch1, shank1-ch2 and so on
        if second.isdigit():
            shaft = first.rstrip("0123456789")
            if first != shaft and int(second) == int(first[len(shaft) :]) + 1:
                contacts[name] = (first, shaft + second)
        elif on_ear or (seconds[other] >= _COMMON and other not in firsts):
            contacts[name] = (first,)
        else:
            contacts[name] = (first, second)
    return contacts


def _halves(core: str) -> tuple[str, str] | None:
    if found := _ONE_SHAFT.fullmatch(core):
        return found[1] + found[2], found[1] + found[3]
    parts = [without_type(part) for part in re.split(r"\s*[-\u2013\u2212]\s*", core)]
    if len(parts) == 3 and parts[2].isdigit() and parts[0].isalpha() and parts[1].isdigit():
        return f"{parts[0]}-{parts[1]}", parts[2]
    if len(parts) == 4 and parts[0] == parts[2] and parts[1].isdigit() and parts[3].isdigit():
        return f"{parts[0]}-{parts[1]}", f"{parts[2]}-{parts[3]}"
    return (parts[0], parts[1]) if len(parts) == 2 and all(map(_CONTACT.fullmatch, parts)) else None


def key_of(contact: str) -> str:
    """The same for LA1, la01 and LA 1."""
    return re.sub(r"(?<!\d)0+(?=\d)|[\s_](?!\d)|(?<!\d)[\s_]", "", contact.casefold().replace("\u2019", "'"))


def joined(names: Sequence[str], listed: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """For each channel that a table describes, the table's name for it, or its names for the channel's two contacts."""
    rows = contacts_of(listed)
    keys = {row: tuple(map(key_of, contacts)) for row, contacts in rows.items()}
    uses, by_key = Counter(keys.values()), {key: row for row, key in keys.items()}
    found: dict[str, tuple[str, ...]] = {}
    exact = set(names)
    for name, contacts in contacts_of(names).items():
        key = tuple(map(key_of, contacts))
        if name in rows:
            found[name] = (name,)
        elif uses[key] == 1 and by_key[key] not in exact:
            found[name] = (by_key[key],)
        elif len(key) == 2 and all(uses[(own,)] == 1 for own in key):
            found[name] = tuple(by_key[(own,)] for own in key)
    return found


def common_area(areas: Iterable[str | None]) -> str | None:
    """A difference of two contacts has an area only if both lie in it."""
    distinct = set(areas)
    return BETWEEN_AREAS if len(distinct) > 1 else distinct.pop()


def look_implanted(names: Iterable[str]) -> bool:
    """Whether the names are bare numbers, or those of contacts on several shafts. EDF calls every channel EEG."""
    contacts = [own[0] for own in contacts_of(names).values()]
    shafts = Counter(
        found[1].casefold()
        for contact in contacts
        if not SCALP.fullmatch(contact) and (found := re.fullmatch(r"([^\W\d_]\D+)\d+", contact))
    )
    return all(map(str.isdigit, contacts)) or sum(count > 1 for count in shafts.values()) > 1
