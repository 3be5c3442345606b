"""Before a long download: how large it is, and whether the services answer as expected."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from urllib.parse import quote

from spider_core.atlases.allen import PAPER_AREAS
from spider_core.errors import InputError, listing
from spider_core.paper.data_settings import DataSettings, IblSettings
from spider_core.paper.downloads import calcium_files, ibl_files, ieeg_files, projections
from spider_core.paper.downloads.listings import given_contacts
from spider_core.paper.downloads.public_studies import is_stand_in, raw_folder
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.transfer import SIGNATURES, inside
from spider_core.pipeline.downloads.web import RefusedError, peek

Step = Callable[[DataSettings], str]
_FILES_TRIED = 10


def print_sizes(settings: DataSettings) -> None:
    _run({"ibl": _ibl_size, "calcium": _calcium_size, "ieeg": _ieeg_size}, settings)


def check_services(settings: DataSettings) -> None:
    steps: dict[str, Step] = {
        "ibl": _ibl,
        "ibl fallback": partial(_ibl, server=1),
        "calcium": _calcium,
        "connectivity": _connectivity,
        "ieeg": _ieeg,
        "template": _template,
    }
    _run(steps, settings)


def _run(steps: Mapping[str, Step], settings: DataSettings) -> None:
    """One service's failure does not hide the answers of the others."""
    failures = []
    for name, step in steps.items():
        origin = {"ibl fallback": "ibl", "connectivity": "calcium", "template": "ieeg"}.get(name, name)
        label = f"{name}{' (stand-in)' * is_stand_in(settings, origin)}"
        try:
            print(f"{label}: {step(settings)}", flush=True)
        except InputError as error:
            failures.append(f"{label}: {error}")
    if failures:
        raise InputError("\n".join(failures))


def _size(files: list[ListedFile], folder: Path) -> str:
    total = sum(file.size or 0 for file in files)
    held = sum(file.size or 0 for file in files if inside(folder, file.path).is_file())
    unknown = sum(file.size is None for file in files)
    return f"{total / 1e6:,.1f} MB in {len(files)} file(s), of which {held / 1e6:,.1f} MB are in {folder}" + (
        f"; {unknown} have no listed size" if unknown else ""
    )


def _ibl_files(settings: DataSettings) -> tuple[dict[str, ListedFile], str]:
    entries = ibl_files.shared_catalogue(settings)
    files = {key: ListedFile(**own) for entry in entries.values() for key, own in entry["listed"].items()}
    refused = [f"\n  {name}: {entry['reason']}" for name, entry in entries.items() if "reason" in entry]
    summary = f"{len(entries) - len(refused)} of {len(entries)} sessions have all their files{''.join(refused)}"
    if not files:
        raise InputError(summary if entries else "no session is chosen. For the release, run the target ibl_release.")
    return files, summary


def _ibl_size(settings: DataSettings) -> str:
    files, summary = _ibl_files(settings)
    return f"{_size(list(files.values()), raw_folder(settings, 'ibl'))}; {summary}"


def _calcium_size(settings: DataSettings) -> str:
    url, listed = calcium_files.locate(settings)
    size = listed.size or peek(url, settings.download)[1]
    return _size([ListedFile(listed.path, size)], raw_folder(settings, "calcium"))


def _ieeg_size(settings: DataSettings) -> str:
    files = [file for own in ieeg_files.needed_files(settings).values() for file in own]
    return _size(files, raw_folder(settings, "ieeg"))


def _ibl(settings: DataSettings, server: int = 0) -> str:
    """A small file from one server alone, since a download would hide the failure of either behind the other."""
    if server >= len(settings.ibl.file_servers):
        return "none is set"
    files, summary = _ibl_files(settings)
    address = settings.ibl.file_servers[server]
    alone = IblSettings(files_url=address, fallback_url=address)
    for identifier in sorted(files, key=lambda key: files[key].size or float("inf"))[:_FILES_TRIED]:
        listed = files[identifier]
        try:
            peek(f"{address}/{quote(ibl_files.served_name(identifier, listed))}", settings.download)
        except RefusedError as error:
            refusal = error  # not every listed file is on both servers
            continue
        with tempfile.TemporaryDirectory() as folder:
            fetched = ibl_files.fetch_dataset(
                identifier, listed, settings.model_copy(update={"ibl": alone}), Path(folder)
            )
        return f"ok: {address} gave {fetched.path.name}" + ("" if server else f"; {summary}")
    raise refusal


def _starts_as(url: str, suffix: str, settings: DataSettings, listed_size: int | None = None) -> str:
    head, size = peek(url, settings.download)
    if not head.startswith(SIGNATURES[suffix]):
        raise InputError(f"{url} does not give a {suffix} file. Check its address in the settings.")
    if size and listed_size and size != listed_size:
        raise InputError(f"{url} has {size} bytes and not the listed {listed_size}, so the file has been replaced.")
    return f"ok: {url} starts as a {suffix} file"


def _calcium(settings: DataSettings) -> str:
    url, listed = calcium_files.locate(settings)
    return _starts_as(url, ".nwb", settings, listed.size)


def _connectivity(settings: DataSettings) -> str:
    """Eth has no experiment, the API spells CUL4 5 otherwise, and the thalamus has enough for the largest query."""
    anatomy = projections.projection_densities(["CA1", "Eth", "CUL4 5"], settings)
    counts = listing(f"{area} {count}" for area, count in anatomy.n_experiments.to_series().items())
    (thalamus,) = projections.structure_ids(["TH"])
    experiments = projections.experiments_in(thalamus, settings)[: projections.EXPERIMENTS_A_QUERY]
    targets = projections.structure_ids(sorted(PAPER_AREAS))[: projections.TARGETS_A_QUERY]
    values = projections.densities_of(experiments, targets, settings) if experiments else []
    if not values:
        raise InputError("The Allen API gave no projection from the thalamus. Its queries may have changed.")
    return (
        f"ok: experiments in {counts}; the largest query, {len(experiments)} experiments by {len(targets)} areas, "
        f"gave {len(values)} densities"
    )


def _ieeg(settings: DataSettings) -> str:
    files = next(own for patient, own in ieeg_files.needed_files(settings).items() if patient)
    small = [file for file in files if file.path.endswith((".vhdr", "_electrodes.tsv"))]
    uncached = settings.model_copy(update={"ieeg": settings.ieeg.model_copy(update={"bids": None})})
    with tempfile.TemporaryDirectory() as folder:
        for file in small:
            ieeg_files.fetch_listed(file, uncached, Path(folder))
    return f"ok: {len(small)} small files passed their checksums"


def _template(settings: DataSettings) -> str:
    if settings.ieeg.template or set(ieeg_files.needed_files(settings)) <= {"", *given_contacts(settings.ieeg)}:
        return "not needed"
    return _starts_as(settings.ieeg.template_url, ".zip", settings)
