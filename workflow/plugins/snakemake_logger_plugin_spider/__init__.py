"""A Snakemake logger plugin, through which `spider run` shows progress in place of Snakemake's log."""

from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase

from spider_core.pipeline.terminal import Terminal


class LogHandler(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def emit(self, record: LogRecord) -> None:
        if Terminal.shown:
            Terminal.shown.follow(record)
