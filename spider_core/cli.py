"""The `spider` command. Each subcommand imports what it needs, so that help appears at once."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spider_core import __version__
from spider_core.errors import InputError

if TYPE_CHECKING:
    from spider_core.pipeline.config import Config

HAS_PAPER = (Path(__file__).parent / "paper" / "__init__.py").exists()


def config_class() -> "type[Config]":
    """What the command and the Snakefile accept: a study's settings, and the paper's unless its folder is gone."""
    from spider_core.pipeline.config import Config

    if not HAS_PAPER:
        return Config
    from spider_core.paper.paper_config import PaperConfig

    return PaperConfig


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="spider", description="Directed information flow from partial recordings.")
    parser.add_argument("--version", action="version", version=f"spider {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def study_command(name: str, description: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=description, description=description, allow_abbrev=False)
        command.add_argument("sessions", type=Path, help="the session table (TSV, CSV or xlsx)")
        command.add_argument("--config", type=Path, metavar="FILE", help="a YAML file of settings")
        command.add_argument(
            "--set",
            action="extend",
            nargs="+",
            default=[],
            metavar="KEY=VALUE",
            help="settings, such as window=2",
        )
        return command

    run = study_command("run", "Run a study. Anything after -- goes to Snakemake.")
    run.add_argument("--out", type=Path, metavar="DIR", help="folder for the results (default: results/study)")
    run.add_argument("--cores", type=_positive, metavar="N", help="cores to use (default: all)")
    run.add_argument("--slurm", action="store_true", help="submit the jobs to SLURM")
    run.add_argument("--verbose", action="store_true", help="show Snakemake's full log in place of the progress")
    study_command("check", "List every problem of a study, its coverage, and the time and memory that it needs.")
    plan = study_command("plan", "Find weak links and propose what to record next. A column of areas can replace path.")
    plan.add_argument("--size", type=_positive, metavar="N", help="areas in a new session (default: as so far)")
    plan.add_argument("--count", type=_positive, default=3, metavar="N", help="sessions to propose (default: 3)")
    init = commands.add_parser("init", help="Draft a session table and a config for a folder of recordings.")
    init.add_argument("folder", type=Path, help="a folder of NWB, ALF, Phy, BIDS or MNE-readable data")
    init.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="where to write (default: here)")
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of at least 1")
    return int(text)


def _run(arguments: argparse.Namespace, passed_on: Sequence[str]) -> int:
    if arguments.command == "init":
        from spider_core.pipeline.draft import draft_study

        print(draft_study(arguments.folder, arguments.out))
        return 0
    from spider_core.pipeline.launch import gather_config, launch

    config = gather_config(
        arguments.sessions, arguments.config, arguments.set, getattr(arguments, "out", None), config_class()
    )
    if arguments.command == "run":
        launch(config, arguments.cores, arguments.slurm, arguments.verbose, passed_on)
    from spider_core.pipeline.fetching import forecast, forecast_of_table
    from spider_core.pipeline.study_summary import check_study, plan_recordings

    if arguments.command == "plan":
        print(plan_recordings(config, arguments.size, arguments.count), *forecast_of_table(config).lines, sep="\n")
        return 0
    from spider_core.pipeline.design_text import describe_design, require_estimable_design
    from spider_core.pipeline.plan import own_study

    require_estimable_design(plan := own_study(config))
    text, can_run = check_study(config)
    downloads = forecast(plan)
    print(text, *describe_design(plan), *downloads.lines, sep="\n")
    return 0 if can_run and not downloads.problems else 1


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words else len(words)
    arguments = _parser().parse_args(words[:split])
    if argv is None:  # the process is the command's own
        from spider_core.pipeline.job_context import collect_garbage_rarely

        collect_garbage_rarely()
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an accented name, on a terminal without them
    from spider_core.pipeline import machine
    from spider_core.pipeline.job_context import cause_of

    try:
        machine.require_memory()
        machine.find_room_for_caches()
        return _run(arguments, words[split + 1 :])
    except Exception as error:
        if not (isinstance(error, InputError | OSError) or machine.lacks_memory(error)):
            raise
        print(f"Error: {cause_of(error) if machine.lacks_memory(error) else error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
