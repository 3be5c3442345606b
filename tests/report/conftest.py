import pytest

import spider_core as sp
from spider_core.report.results import Results
from spider_core.report.sessions import describe_session
from tests.helpers import driven, spectrum_of
from tests.report import NAMES


@pytest.fixture(scope="package")
def spectra():
    return [
        spectrum_of(driven(seed=i)[:, own], names=NAMES[own]).assign_attrs(session=f"s{i}")
        for i, own in enumerate([[0, 1], [1, 2], [2, 1]])
    ]


@pytest.fixture(scope="package")
def results(spectra):
    estimate = sp.estimate(spectra).assign_attrs(spectrum_settings=spectra[0].settings)
    tests = sp.hierarchy(spectra, n_null=10), sp.edge_significance(spectra, "stitch", 20), sp.verdict(spectra)
    sessions = [describe_session(spectrum) for spectrum in spectra]
    return Results("A test", estimate, *tests, sessions, simulated=True, arrows=sp.arrows(spectra))
