"""From stored spectra to the stored arrows, and from those to the table of each subject's leads."""

from collections.abc import Mapping, Sequence

import pandas as pd

from spider_core.analysis.leads.arrows import arrows as lead_tests
from spider_core.analysis.leads.node_scores import Gradients
from spider_core.io.export import export
from spider_core.io.storage import load, save
from spider_core.io.tidy import table as tidy_table
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin
from spider_core.pipeline.jobs.node_groups import SessionRows, node_groups
from spider_core.pipeline.subject_columns import Properties
from spider_core.settings import Bands


def find_arrows(
    spectra: Sequence[str],
    subjects: Mapping[str, str] | None,
    bands: Bands | None,
    seed: int,
    arrows: str,
    groups: Mapping[str, str] | str | None = None,
    gradients: Gradients = None,
    rows: SessionRows | None = None,
) -> None:
    """`subjects` is by session name. Skipped sessions are left out."""
    stored, origin = usable_spectra(spectra, with_folds=True)
    found = lead_tests(stored.with_lags(), subjects, bands, seed, node_groups(groups, rows), gradients)
    save(with_origin(found, origin), arrows)


def write_subject_leads(arrows: Sequence[str], conditions: Sequence[str], properties: Properties, table: str) -> None:
    """`arrows` has a file for each of the `conditions`. The subjects' `properties` become further columns."""
    parts = [tidy_table(load(path), "subject") for path in arrows]
    for part, condition in zip(parts, conditions, strict=True):
        part.insert(1, "condition", condition)
    leads = pd.concat(parts, ignore_index=True)
    for column, values in properties.items():
        leads[column + "_" * (column in leads)] = leads.subject.map(values)
    export(leads, table)
