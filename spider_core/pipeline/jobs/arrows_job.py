"""From stored spectra to the stored arrows."""

from collections.abc import Mapping, Sequence

from spider_core.analysis.leads.arrows import arrows as lead_tests
from spider_core.io.storage import save
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin
from spider_core.settings import Bands


def find_arrows(
    spectra: Sequence[str], subjects: Mapping[str, str] | None, bands: Bands | None, seed: int, arrows: str
) -> None:
    """`subjects` is by session name. Skipped sessions are left out."""
    stored, origin = usable_spectra(spectra, with_folds=True)
    save(with_origin(lead_tests(stored.with_lags(), subjects, bands, seed), origin), arrows)
