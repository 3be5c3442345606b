"""A Snakemake logger plugin, through which a plain run shows its progress in place of Snakemake's log."""

import sys
from logging import LogRecord

from snakemake.logging import ColorizingTextHandler, DefaultFilter, DefaultFormatter
from snakemake_interface_logger_plugins.base import LogHandlerBase


class LogHandler(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        # Every Snakemake in this environment imports its plugins, so SPIDER is loaded only by those that use this one.
        from spider_core.pipeline.terminal import Terminal

        self._terminal, own = Terminal, self.common_settings
        self._usual = ColorizingTextHandler(nocolor=own.nocolor, stream=sys.stdout if own.stdout else sys.stderr)
        self._usual.addFilter(DefaultFilter(own.quiet, own.debug_dag, own.verbose, own.dryrun, own.printshellcmds))
        self._usual.setFormatter(DefaultFormatter(own.quiet, own.show_failed_logs))

    def emit(self, record: LogRecord) -> None:
        if not self._terminal.takes(record):
            self._usual.handle(record)

    def close(self) -> None:
        self._terminal.end_offered()
        super().close()
