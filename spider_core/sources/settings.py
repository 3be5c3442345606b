"""Settings: Public data."""

from spider_core.settings import Settings


class DataSettings(Settings):
    """Public data"""
