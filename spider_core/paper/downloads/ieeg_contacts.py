"""Place a patient's contacts in MNI space, by registration or from the user's table, and flag doubtful ones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spider_core.atlases.aal import distance_to_brain, label_points
from spider_core.atlases.volumes import Volume, read_volume
from spider_core.errors import InputError, blaming, listing
from spider_core.io.tables import read_table, write_result_table
from spider_core.notices import Notice
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.ieeg_files import file_ending
from spider_core.paper.downloads.ieeg_sidecars import good_contacts, implanted_side, native_positions
from spider_core.paper.downloads.listings import GivenContact, given_contacts
from spider_core.paper.downloads.public_studies import is_stand_in
from spider_core.paper.downloads.records import Record, prepare_or_skip, read_json, read_receipt
from spider_core.paper.registration.check_picture import draw_contacts
from spider_core.recording.contacts import placement_flags

POOREST_MATCH = 0.6


def locate_contacts(
    patient: str, receipts: list[str], template_file: str | None, settings: DataSettings, table: str, picture: str
) -> None:
    """`receipts` are the patient's and the data set's. The flags become the notes of the table's record."""
    receipt, shared = map(read_receipt, receipts)
    side = implanted_side(file_ending(shared, "participants.tsv"), patient)
    given, template = given_contacts(settings.ieeg).get(patient), None
    if given is None:
        from spider_core.paper.registration.warping import check_template

        template = read_volume(Path(str(template_file)))
        with blaming(template_file):
            check_template(template)
    elif "failure" not in receipt and (unknown := sorted(set(given) - _listed_names(receipt))):
        raise InputError(f"{settings.ieeg.contacts}: {patient} has no contact {listing(unknown)}. Correct the names.")
    title = f"{patient}{' (stand-in data)' * is_stand_in(settings, 'ieeg')}"

    def locate(record: Record) -> None:
        kinds = good_contacts(file_ending(receipt, "_channels.tsv"))
        contacts, t1 = (given, None) if given else _registered(receipt, template, settings, record)
        contacts = {name: contact for name, contact in contacts.items() if name in kinds}
        placed = {name: contact.position for name, contact in contacts.items() if contact.position}
        positions = np.array(list(placed.values())).reshape(-1, 3)
        distances = distance_to_brain(positions)
        if placed:
            flags = placement_flags(positions, distances, [kinds[name] == "ECOG" for name in placed], side)
            record.notes += [Notice("doubtful_placement", flag) for flag in flags]
            record.facts["farthest_mm"] = round(max(float(distances.max()), 0), 1)
        if not contacts:
            raise InputError("none of its good ECoG or SEEG channels has a position or a label.")
        record.facts["placed_by"] = "table" if given else "registration"
        measured = zip(distances.tolist(), label_points(positions, settings.ieeg.label_radius), strict=True)
        found = dict(zip(placed, measured, strict=True))
        rows = [
            (name, kinds[name], *(contact.position or [""] * 3), *found.get(name, ("", "")), contact.area)
            for name, contact in contacts.items()
        ]
        write_result_table(
            table, ["name", "type", "x", "y", "z", "distance_to_brain", "nearest_region", "given_area"], rows
        )
        how = f"correlation with the template {record.facts['match']:.2f}" if t1 else "contacts from your table"
        draw_contacts(f"{title}: {how}", [f"FLAGGED: {flag}" for flag in record.notes], positions, t1, picture)

    if reason := prepare_or_skip(locate, [table], receipt.get("failure")).reason:
        draw_contacts(title, [f"SKIPPED: {reason}"], np.empty((0, 3)), None, picture)


def _listed_names(receipt: Mapping[str, Any]) -> set[str]:
    tables = (file_ending(receipt, ending) for ending in ("_channels.tsv", "_electrodes.tsv"))
    return {row["name"] for table in tables for row in read_table(table, ["name"])}


def _registered(
    receipt: Mapping[str, Any], template: Any, settings: DataSettings, record: Record
) -> tuple[dict[str, GivenContact], Volume]:
    """The positions are taken to be in the world space of the T1 that the sidecar names."""
    from spider_core.paper.registration.warping import register

    t1, system = file_ending(receipt, "_T1w.nii.gz"), file_ending(receipt, "_coordsystem.json")
    native, intended = (
        native_positions(file_ending(receipt, "_electrodes.tsv"), system),
        read_json(system).get("IntendedFor"),
    )
    if Path(str(intended)).name != t1.name:
        raise InputError(f"its positions refer to {intended}, and not to {t1.name}. Give them in ieeg.contacts.")
    if not native:
        raise InputError("none of its contacts has a position. Give labels in ieeg.contacts.")
    registration = register(read_volume(t1), template, settings.ieeg.resolution)
    record.facts["match"] = round(registration.match, 3)
    if registration.match < POOREST_MATCH:
        record.notes.append(
            Notice(
                "doubtful_placement", f"its registered T1 correlates only {registration.match:.2f} with the template"
            )
        )
    moved = registration.to_mni(np.array(list(native.values()))).tolist()
    contacts = {name: GivenContact(tuple(position), None) for name, position in zip(native, moved, strict=True)}
    return contacts, registration.warped


def read_contacts(table: Path) -> dict[str, GivenContact]:
    """The table that `locate_contacts` wrote."""
    return {
        row["name"]: GivenContact(
            tuple(float(row[axis]) for axis in "xyz" if row[axis]) or None, row["given_area"] or None
        )
        for row in read_table(table, ["name", "x", "y", "z", "given_area"])
    }
