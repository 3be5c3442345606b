"""The jobs that download one session or patient, whose failure does not stop the others."""

from functools import partial

from spider_core.paper.downloads.ieeg_files import download_patient
from spider_core.paper.downloads.records import download_or_put_off
from spider_core.paper.paper_config import PaperConfig


def download_ibl_session(session: str, config: PaperConfig, receipt: str) -> None:
    from spider_core.paper.downloads.ibl_files import download_session, shared_catalogue  # ONE is slow to import

    shared_catalogue(config)  # without it there is no session to go on with, so its failure is the job's
    download_or_put_off(partial(download_session, session, config, receipt), receipt)


def download_ieeg_patient(patient: str, config: PaperConfig, receipt: str) -> None:
    download_or_put_off(partial(download_patient, patient, config, receipt), receipt)
