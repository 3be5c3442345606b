"""Download a ds003688 patient's files and the MNI template, and find one's way among them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from spider_core.errors import InputError, blaming
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.listings import given_contacts, ieeg_files
from spider_core.paper.downloads.public_studies import raw_folder, short_digest
from spider_core.paper.downloads.records import write_receipt
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.transfer import fetch, inside, unpack

TEMPLATE_MEMBER = "colin27_t1_tal_lin.nii"


def needed_files(settings: DataSettings) -> dict[str, list[ListedFile]]:
    """As `ieeg_files`, less the T1s of patients whose contacts the user has placed."""
    placed = given_contacts(settings.ieeg)
    return {
        patient: [file for file in files if not (patient in placed and "_T1w." in file.path)]
        for patient, files in ieeg_files(settings.ieeg).items()
    }


def fetch_listed(listed: ListedFile, settings: DataSettings, folder: Path) -> Path:
    bids = settings.ieeg.bids
    if bids and not Path(bids, "dataset_description.json").expanduser().is_file():
        raise InputError(
            f"Setting 'ieeg.bids': {bids} has no dataset_description.json. Give the data set's top folder."
        )
    copies = [inside(Path(bids).expanduser(), listed.path)] if bids else []
    return fetch(
        f"{settings.ieeg.files_url.rstrip('/')}/{quote(listed.path)}", listed, folder, settings.download, copies
    )


def download_patient(patient: str, settings: DataSettings, receipt: str) -> None:
    """With "" for the patient, the files that all share."""
    listed = needed_files(settings)[patient]
    with blaming(patient or "ds003688"):
        files = [fetch_listed(file, settings, raw_folder(settings, "ieeg")) for file in listed]
    write_receipt(receipt, files, checksums={file.path: file.checksum for file in listed})


def download_template(settings: DataSettings, output: str) -> None:
    url = settings.ieeg.template_url
    folder = Path(settings.download.folder).expanduser() / "templates"
    archive = fetch(url, ListedFile(f"colin27-{short_digest(url)}.zip"), folder, settings.download)
    unpack(archive, TEMPLATE_MEMBER, Path(output))


def file_ending(receipt: Mapping[str, Any], ending: str) -> Path:
    found = [file for file in receipt["files"] if file.endswith(ending)]
    if len(found) != 1:
        raise InputError(f"its list of files has {len(found)} that end in {ending}, and not one. Correct ieeg.files.")
    return Path(found[0])
