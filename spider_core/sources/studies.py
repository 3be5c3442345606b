"""The public data sets as ordinary studies. The Snakefile imports this, so it stays light."""

from spider_core.config import Config
from spider_core.study.plan import StudyPlan


def dataset_studies(config: Config) -> dict[str, StudyPlan]:
    return {}
