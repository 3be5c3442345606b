"""From stored spectra to the association of leads with one column of the session table."""

from collections.abc import Mapping, Sequence
from functools import partial

import xarray as xr

from spider_core.analysis.covariates import Covariates, Values
from spider_core.analysis.leads.association import association as associated
from spider_core.analysis.leads.node_scores import Gradients
from spider_core.errors import InputError
from spider_core.io.storage import save
from spider_core.notices import Notice
from spider_core.pipeline.jobs.contrast_job import stacked
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin
from spider_core.pipeline.jobs.node_groups import SessionRows, node_groups
from spider_core.recording.notes import warn
from spider_core.settings import Bands


def associate(
    spectra: Sequence[str],
    column: str,
    by_subject: Values,
    covariates: Covariates,
    subjects: Mapping[str, str],
    conditions: Mapping[str, str],
    comparisons: Sequence[tuple[str, str]],
    bands: Bands | None,
    seed: int,
    groups: Mapping[str, str] | str | None,
    gradients: Gradients,
    rows: SessionRows,
    association: str,
) -> None:
    """With `comparisons`, of each subject's change. Where these sessions leave nothing to test, the file says why."""
    stored, origin = usable_spectra(spectra, with_folds=True)
    grouped, labels = node_groups(groups, rows), conditions if comparisons else None
    test = partial(associated, stored.with_lags(), by_subject, subjects, covariates, labels)
    try:
        result = stacked([test(pair, bands, seed, grouped, gradients) for pair in [*comparisons] or (None,)])
    except InputError as error:
        result = xr.Dataset(attrs={"content": "association", "untested": str(error)})
        warn(result, [Notice("no_association", f"The association with {column} was not tested. {error}")])
    save(with_origin(result, origin).assign_attrs(column=column), association)
