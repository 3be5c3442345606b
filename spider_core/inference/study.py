"""Session spectra on one grid, with nodes numbered across the study."""

import copy
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar, cast

import numpy as np
import xarray as xr

from spider_core import limits
from spider_core.errors import InputError, blaming, listing
from spider_core.inference.blocks import Block, Correlations
from spider_core.inference.normalization import normalizing_factors
from spider_core.notices import Notice
from spider_core.recording.channels import clean_names, near_duplicates
from spider_core.recording.notes import notices_of, recorded
from spider_core.recording.places import Places, channel_places, place_notices
from spider_core.settings import StitchSettings
from spider_core.spectra.dataset import MATRIX, Polarity, check_spectrum, coherency, diagonal, scaled, unpack
from spider_core.spectra.tapers import lag_window

Chosen = TypeVar("Chosen", bound=StitchSettings)
Spectra = xr.Dataset | Iterable[xr.Dataset] | Mapping[str, xr.Dataset]

_ROOM = 2.5e8  # bytes
_FAMILIES = {"spikes": "firing", "counts": "firing", "field": "a field", "calcium": "calcium"}


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts x2 before x10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


@dataclass(frozen=True)
class Population:
    """What a cohort's sessions count for, and the figures from held-out subjects that decided it."""

    subjects: np.ndarray  # (session,) numbered from 0
    weights: np.ndarray  # (session,) as `Block.weight`
    correlations: Sequence[Correlations] | None = None
    variance: float = np.nan  # between subjects, of Fisher's z of coherency; with signs
    prior_subjects: float = np.nan  # without signs
    sign_agreement: float = np.nan

    @property
    def n_subjects(self) -> int:
        return int(self.subjects.max()) + 1


class Study(Sequence[Block], Generic[Chosen]):
    """The blocks of a study, in an order that does not depend on the order given.

    Unless all fit in little memory, a block is prepared whenever it is asked for, and files are read one at a time.
    """

    def __init__(self, spectra: Spectra, settings: Chosen) -> None:
        self._spectra, labels = _as_sequence(spectra)
        headers = []
        for position, spectrum in enumerate(self._spectra):
            given = getattr(spectrum, "attrs", {}).get("session", f"#{position + 1}")
            name = labels[position] if labels else str(given)
            with blaming(f"Session {name}"):
                headers.append(_Header.of(spectrum, name, position))
        self._headers = sorted(headers, key=lambda header: header.rank)
        self.sessions = [header.session for header in self._headers]
        self.n_folds = [header.n_folds for header in self._headers]
        self.n_averages = np.array([header.n_averages for header in self._headers])
        self.given = settings  # with the steps that the user left unset
        self.population: Population | None = None
        self.given_order = np.argsort([header.position for header in self._headers])
        self.nodes = sorted({name for header in headers for name in header.names}, key=natural_order)
        self._number = {name: i for i, name in enumerate(self.nodes)}
        self.has_areas = any(header.has_areas for header in headers)
        self._settings = settings.with_steps(self.has_areas)
        top, step = min(header.top for header in headers), max(header.step for header in headers)
        self.frequencies = np.linspace(0, top, max(round(top / step), 2) + 1)
        self.recorded = np.array([np.isin(self.nodes, header.names) for header in self._headers])
        self.notes = [
            note if len(headers) == 1 and header.session == "#1" else note.of_session(header.session)
            for header in headers
            for note in header.notes
        ]
        self.new_notes = _mismatches(headers, self.nodes)
        self._kept: dict[tuple[int, str | None], Block] = {}
        self._all_fit = sum(limits.cube_bytes(len(own.names), len(self.frequencies)) for own in headers) < _ROOM
        limits.require_two(self.nodes)
        limits.require_room(len(self.nodes), len(self.frequencies), limits.CUBES_PER_ESTIMATE)

    @property
    def settings(self) -> Chosen:
        """Fixed for the life of the study, with every step filled in."""
        return self._settings

    def with_settings(self, settings: Chosen) -> "Study[Chosen]":
        """The same sessions under other settings."""
        other = copy.copy(self)
        other._settings = settings.with_steps(self.has_areas)
        return other

    def with_population(self, population: Population | None) -> "Study[Chosen]":
        other = copy.copy(self)
        other.population = population
        return other

    def subjects_by_pair(self) -> np.ndarray:
        """(node, node) how many subjects of the cohort had both in one session."""
        assert self.population is not None
        subjects = self.population.subjects
        sessions = (self.recorded[subjects == subject].astype(np.float32) for subject in np.unique(subjects))
        return sum((own.T @ own > 0 for own in sessions), np.zeros((len(self.nodes),) * 2, int))

    def __len__(self) -> int:
        return len(self._headers)

    def __iter__(self) -> Iterator[Block]:
        return (self.block(i) for i in range(len(self)))

    def __getitem__(self, i: int) -> Block:  # type: ignore[override]
        return self.block(i)

    def block(self, i: int, with_folds: bool = False) -> Block:
        block = self._block(i, with_folds)
        if (population := self.population) is None:
            return block
        correlations = population.correlations[i] if population.correlations else None
        return replace(block, weight=float(population.weights[i]), correlations=correlations)

    def _block(self, i: int, with_folds: bool) -> Block:
        key = (i, self.settings.normalization)
        if key in self._kept and not (with_folds and self.n_folds[i]):
            return self._kept[key]
        spectrum = self.spectrum(i)
        block = self._kept.get(key) or self._prepared(i, spectrum)
        if self._all_fit:
            self._kept[key] = block
        if not (with_folds and self.n_folds[i]):
            return block
        folds = unpack(self._aligned(i, spectrum.folds.values))
        folds *= block.factors[:, :, None] * block.factors.conj()[:, None, :]
        return replace(block, folds=_real_ends(folds), fold_averages=spectrum.fold_averages.values)

    def spectrum(self, i: int, with_lags: bool = False) -> xr.Dataset:
        """The dataset behind block `i`, for what a block does not hold. Stored spectra read their lags on request."""
        spectra = self._spectra.with_lags() if with_lags and hasattr(self._spectra, "with_lags") else self._spectra
        return _square(spectra[self._headers[i].position])

    def _numbers(self, i: int) -> np.ndarray:
        return np.array([self._number[name] for name in self._headers[i].names])

    def _aligned(self, i: int, matrices: np.ndarray) -> np.ndarray:
        """On the study's grid, and in its order of nodes."""
        order = np.argsort(self._numbers(i))
        matrices = _regrid(matrices, self._headers[i].step, self.frequencies)
        flat = matrices.reshape(*matrices.shape[:-2], -1)  # one index is faster than two
        return flat.take((order[:, None] * len(order) + order).ravel(), axis=-1).reshape(matrices.shape)

    def _prepared(self, i: int, spectrum: xr.Dataset) -> Block:
        numbers = self._numbers(i)
        order = np.argsort(numbers)
        csd = self._aligned(i, spectrum.csd.values).astype(complex, copy=False)
        factors = normalizing_factors(diagonal(csd), self.settings.normalization)
        polarity = spectrum.polarity.values if "polarity" in spectrum else np.full(len(order), Polarity.PRESUMED)
        lags = np.arange(len(self.frequencies)) / (2 * self.frequencies[-1])
        damping = lag_window(recorded(spectrum, "settings", {}), lags)
        normalised, n_averages = _real_ends(scaled(csd, factors)), self._headers[i].n_averages
        jump = coherency(csd[-1]).imag.copy()
        return Block(numbers[order], normalised, n_averages, polarity[order], factors, damping, jump=jump)


@dataclass(frozen=True)
class _Header:
    session: str
    position: int
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    has_areas: bool
    numbered: bool
    free_phases: bool
    top: float
    step: float
    n_averages: float
    n_folds: int
    notes: list[Notice]
    rank: tuple
    content: int  # equal for copies of one measured spectrum
    places: Places

    @classmethod
    def of(cls, spectrum: xr.Dataset, session: str, position: int) -> "_Header":
        if not isinstance(spectrum, xr.Dataset) or "csd" not in spectrum or spectrum.get("n_averages", np.ones(1)).ndim:
            raise InputError("this is not a session's spectrum. Make one with cross_spectrum or spectrum_from_array.")
        spectrum = _square(spectrum)
        names, frequencies = clean_names(spectrum.row.values), spectrum.frequency.values
        csd = spectrum.csd.values
        check_spectrum(csd, frequencies, names)
        n_averages = float(spectrum.n_averages)
        # Sessions with the same nodes are told apart by something that no gain changes.
        power = diagonal(csd)
        roughness = round(float(np.log(power).std(axis=0).sum()), 4)
        return cls(
            session,
            position,
            names,
            tuple(spectrum.kind.values) if "kind" in spectrum else ("signal",) * len(names),
            bool("is_area" in spectrum and spectrum.is_area.any()),
            bool(spectrum.attrs.get("numbered") and not spectrum.is_area.all()),
            recorded(spectrum, "settings", {}).get("reduction") == "spectral" and bool((spectrum.n_channels > 1).any()),
            float(frequencies[-1]),
            float(frequencies[-1]) / (len(frequencies) - 1),
            n_averages,
            spectrum.sizes["fold"] if "folds" in spectrum else 0,
            notices_of(spectrum),
            (-len(names), sorted(names), -n_averages, roughness),
            hash(power.tobytes()) if "folds" in spectrum else position,
            channel_places(spectrum),
        )


def _as_sequence(spectra: Spectra) -> tuple[Sequence[xr.Dataset], list[str]]:
    labels: list[str] = []
    sequence: Sequence[xr.Dataset]
    if isinstance(spectra, xr.Dataset) or not isinstance(spectra, Iterable):
        sequence = [spectra]
    elif isinstance(spectra, Mapping):
        labels, sequence = [str(name) for name in spectra], list(cast(Mapping[str, xr.Dataset], spectra).values())
    else:
        sequence = spectra if isinstance(spectra, Sequence) else list(spectra)
    if not sequence:
        raise InputError("No spectra were given. Pass at least one session's spectrum.")
    return sequence, labels


def _square(spectrum: xr.Dataset) -> xr.Dataset:
    """The spectrum with axes in the usual order and columns ordered as the rows, whatever was done to it."""
    axes, rows, columns = spectrum.variables["csd"].dims, *map(spectrum.variables.get, ("row", "column"))
    if axes == MATRIX and rows is not None and columns is not None and np.array_equal(rows.data, columns.data):
        return spectrum
    if set(axes) != set(MATRIX) or set(spectrum.row.values) != set(spectrum.column.values):
        raise InputError("csd must have the axes frequency, row and column, with the same nodes on the last two.")
    if not np.array_equal(spectrum.row.values, spectrum.column.values):
        spectrum = spectrum.sel(column=spectrum.row.values)
    return spectrum if axes == MATRIX else spectrum.transpose(..., *MATRIX)


def _regrid(matrices: np.ndarray, step: float, frequencies: np.ndarray) -> np.ndarray:
    """Linear interpolation along the third axis from the end, which keeps matrices positive definite."""
    place = np.minimum(frequencies / step, matrices.shape[-3] - 1)
    if np.abs(place - np.rint(place)).max() < 1e-3:
        return matrices.take(np.rint(place).astype(int), axis=-3)
    below = np.minimum(place.astype(int), matrices.shape[-3] - 2)
    weight = (place - below)[:, None, None]
    return (1 - weight) * matrices.take(below, axis=-3) + weight * matrices.take(below + 1, axis=-3)


def _real_ends(matrices: np.ndarray) -> np.ndarray:
    """The top of the grid acts as the Nyquist frequency, where a real signal's spectrum is real."""
    matrices.imag[..., [0, -1], :, :] = 0
    return matrices


def _mismatches(headers: Sequence[_Header], nodes: Sequence[str]) -> list[Notice]:
    notes = near_duplicates(nodes) + place_notices({header.session: header.places for header in headers})
    if len(numbered := [header.session for header in headers if header.numbered]) > 1:
        notes.append(
            Notice(
                "numbered_channels",
                f"Sessions {listing(numbered)} give their channels only numbers, and equal numbers were taken to be "
                "the same node.",
                "If they are not, give names or areas in a channel table.",
                sessions=tuple(numbered),
            )
        )
    if free := tuple(header.session for header in headers if header.free_phases):
        notes.append(
            Notice(
                "arbitrary_phase",
                "Reduction 'spectral' gives each area an arbitrary phase at each frequency, which leaks flow into the "
                "reverse direction.",
                "Check any arrow with reduction 'mean'.",
                sessions=free,
            )
        )
    counts = Counter(header.content for header in headers)
    if copies := [header.session for header in headers if counts[header.content] > 1]:
        notes.append(
            Notice(
                "repeated_data",
                f"Sessions {listing(copies)} repeat the same data, which makes noise look reliable.",
                "Keep one each.",
                sessions=tuple(copies),
            )
        )
    lowest = min(headers, key=lambda header: header.top)
    if max(header.top for header in headers) > 1.01 * lowest.top:
        notes.append(
            Notice(
                "frequency_range_cut",
                f"The sessions reach different frequencies, and all were cut to the {lowest.top:g} Hz of session "
                f"{lowest.session}.",
                "Set max_frequency to choose the range yourself.",
            )
        )
    families: dict[str, set[str]] = {}
    for header in headers:
        for name, kind in zip(header.names, header.kinds, strict=True):
            families.setdefault(name, set()).update([_FAMILIES[kind]] if kind in _FAMILIES else [])
    if mixed := [name for name in nodes if len(families[name]) > 1]:
        notes.append(
            Notice(
                "mixed_signal_kinds",
                f"{listing(mixed)}: {' in some sessions and '.join(sorted(families[mixed[0]]))} in others, yet pooled "
                "as one node.",
                "Give each kind of signal its own area name.",
            )
        )
    return notes
