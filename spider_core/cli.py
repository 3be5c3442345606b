"""The `spider` command. Each subcommand imports what it needs, so that help appears at once."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from spider_core import __version__
from spider_core.errors import InputError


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
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of at least 1")
    return int(text)


def _run(arguments: argparse.Namespace, passed_on: Sequence[str]) -> int:
    from spider_core.study.launch import gather_config, launch

    config = gather_config(arguments.sessions, arguments.config, arguments.set, arguments.out)
    return launch(config, arguments.cores, arguments.slurm, passed_on)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words else len(words)
    arguments = _parser().parse_args(words[:split])
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        return _run(arguments, words[split + 1 :])
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
