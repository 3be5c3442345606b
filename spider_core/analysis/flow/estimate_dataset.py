"""A network as the labelled dataset that users get."""

import numpy as np
import xarray as xr

from spider_core import shortcuts
from spider_core.analysis.flow.stored_factor import factor_coordinates
from spider_core.inference.factor import Network
from spider_core.inference.stitching import linked_pairs
from spider_core.inference.study import Study
from spider_core.measures.catalogue import measure
from spider_core.measures.flow import band_coordinates, band_flow, total_flow, usable_bands
from spider_core.notices import Notice
from spider_core.recording.notes import encode, notices_of, warn, warning_attributes
from spider_core.settings import EstimateSettings

EDGE = ("target", "source")
NATS = {"units": "nats per sample"}


def estimate_dataset(cube: xr.Dataset, network: Network, settings: EstimateSettings) -> xr.Dataset:
    """What every method reports, given the pooled cube and the network."""
    frequencies, n_sessions, nodes = cube.frequency.values, cube.n_sessions.values, cube.row.values
    bands = usable_bands(settings.bands, frequencies[-1])
    linked = linked_pairs(n_sessions > 0)
    pdc = measure(network, "pdc") * linked
    estimate = xr.Dataset(
        {
            "pdc": (("frequency", *EDGE), pdc, {"long_name": "magnitude of informational PDC"}),
            "flow": (EDGE, total_flow(pdc), NATS),
            "band_flow": (("band", *EDGE), band_flow(pdc, frequencies, bands), NATS),
            "n_sessions": (EDGE, n_sessions),
            "imputed": (EDGE, linked & (n_sessions == 0)),
            "linked": (EDGE, linked, {"long_name": "some chain of sessions joins the pair"}),
            "converged": network.converged,
            **network.diagnostics,
        },
        {"frequency": cube.frequency, "target": nodes, "source": nodes, **band_coordinates(bands)},
        {
            "content": "estimate",
            "method": settings.method,
            "settings": encode(settings.model_dump()),
            "shortcuts": encode(shortcuts.taken(len(nodes))),
            **warning_attributes(notices_of(cube)),
        },
    )
    estimate = estimate.assign_coords(factor_coordinates(cube, network, settings))
    warn(estimate, network.notes)
    return estimate


def with_population(estimate: xr.Dataset, study: Study) -> xr.Dataset:
    """The estimate of a cohort, with how it was made."""
    population, notes = study.population, []
    assert population is not None
    figures = {
        "between_subject_variance": population.variance,
        "prior_subjects": population.prior_subjects,
        "sign_agreement": population.sign_agreement,
    }
    record = {"pooling": study.settings.pooling, "n_subjects": population.n_subjects}
    record |= {name: value for name, value in figures.items() if np.isfinite(value)}
    estimate = estimate.assign(n_subjects=(EDGE, study.subjects_by_pair())).assign_attrs(population=encode(record))
    if population.correlations:
        notes.append(
            Notice(
                "unsigned_areas",
                "The areas' signals were pooled without their signs. Flow is then shrunk most for pairs that few "
                "subjects have, and is resolved only roughly by frequency.",
                "Rest a claim about one band on the arrows.",
            )
        )
    elif np.isnan(population.variance):
        notes.append(
            Notice(
                "too_few_subjects",
                "No two subjects share a pair, so how far they differ is unknown, and they were stitched as one brain.",
                "Record some pair in several subjects.",
            )
        )
    warn(estimate, notes)
    return estimate
