"""The public data sets once more, with the paper's method. The Snakefile imports this, so it stays light."""

from spider_core.config import Config
from spider_core.study.plan import StudyPlan


def paper_studies(config: Config, datasets: dict[str, StudyPlan]) -> dict[str, StudyPlan]:
    return {}
