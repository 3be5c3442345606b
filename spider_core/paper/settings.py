"""Settings: Figures of the paper."""

from spider_core.settings import Settings


class PaperSettings(Settings):
    """Figures of the paper"""
