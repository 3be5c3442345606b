"""Start the Snakemake workflow on a study, from any folder."""

import hashlib
import json
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn

import yaml

from spider_core.errors import InputError, SpiderWarning, blaming, warn_of
from spider_core.io.files import write_text
from spider_core.io.tables import read_text
from spider_core.pipeline import node_tables, workers
from spider_core.pipeline.config import Config
from spider_core.pipeline.job_context import cause_of, stop
from spider_core.pipeline.plan import own_study
from spider_core.pipeline.shipped import snakefile, workflow_root
from spider_core.pipeline.terminal import Terminal

_DRY_RUN = {"-n", "--dry-run", "--dryrun"}


def gather_config(
    sessions: Path, file: Path | None, assignments: Sequence[str], out: Path | None = None, model: type[Config] = Config
) -> Config:
    """The settings of the file, overridden by KEY=VALUE assignments."""
    values: dict[str, Any] = {}
    if file is not None:
        with blaming(f"Config {file}"):
            text, notes = read_text(file)
            for note in notes:
                warn_of(note)
            values = _parse(text) or {}
            if not isinstance(values, dict):
                raise InputError("it must hold lines of the form 'name: value', with a space after the colon.")
            model.checked(values)
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not '{assignment}'.")
        with blaming(f"--set {key}"):
            values[key.strip()] = value if key in ("title", "out") else _parse(value)
    return model.checked(values | {"sessions": str(sessions)} | ({"out": str(out)} if out else {}))


def _parse(text: str) -> Any:
    try:
        top = yaml.compose(text, yaml.SafeLoader)
        names = [str(key.value) for key, _ in top.value] if isinstance(top, yaml.MappingNode) else []
        for name in {name for name in names if names.count(name) > 1}:
            raise InputError(f"'{name}' is set twice. Remove one.")
        return yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(f"it is not valid YAML ({' '.join(str(error).split())}). Correct it.") from None


def launch(config: Config, cores: int | None, slurm: bool, verbose: bool, passed_on: Sequence[str]) -> NoReturn:
    """Run Snakemake in this process, and in the output folder, so that nothing is written anywhere else."""
    table, out = Path(str(config.sessions)).expanduser().absolute(), Path(config.out).expanduser()
    values: dict[str, Any] = config.model_dump(mode="json", exclude_unset=True) | {"sessions": str(table), "out": "."}
    for own in (values, *values.get("sensitivity", {}).values()):
        own |= {name: node_tables.located(own[name], table.parent) for name in ("groups", "gradients") if name in own}
    with warnings.catch_warnings(action="ignore", category=SpiderWarning):  # the Snakefile reads it again, and warns
        plan = own_study(config.checked(values))  # a faulty table should leave no folder behind
    if out.exists() and not out.is_dir():
        raise InputError(f"--out names a file, {out}. Give a folder.")
    text = json.dumps(values)
    # Cluster jobs read this file later, so each distinct configuration keeps its own.
    name = f".snakemake/spider-{hashlib.sha256(text.encode()).hexdigest()[:12]}.json"
    write_text(out / name, text)
    words = ["--configfile", name, "--snakefile", snakefile()]
    if slurm:
        words += ["--profile", str(workflow_root() / "workflow/profiles/slurm")]
    # Snakemake's own options, such as --dry-run, ask for its own answers.
    has_options = any(word.startswith("-") for word in passed_on)
    if has_options and not (slurm or verbose or _DRY_RUN & set(passed_on)):
        words += ["--quiet", "rules", "host", "reason"]
    if cores or not slurm:
        words += ["--cores", str(cores or "all")]
    shows_progress = not (verbose or has_options)
    Terminal.is_launched = True
    os.chdir(out)
    with Terminal(plan, has_targets=bool(passed_on)) if shows_progress else nullcontext():
        if not (slurm or has_options):
            workers.start_early(min(cores or os.cpu_count() or 1, len(plan.sessions)))
        _snakemake([*words, *passed_on], plain=not (slurm or has_options))
    sys.exit(0)


def _snakemake(words: list[str], plain: bool) -> None:
    """Returns only if Snakemake succeeds. A `plain` run is local, and has none of the user's options."""
    from snakemake import cli

    sys.argv = ["snakemake", *words]
    logging.raiseExceptions = False  # a log on a full disk
    try:
        parser, arguments = cli.parse_args(words)
        if plain:
            # The limit cannot be lifted by a flag. Each job leaves a timer for it, which goes through all waiting
            # jobs again every second.
            arguments.max_jobs_per_timespan = None
        succeeded = cli.args_to_api(arguments, parser)
    except (OSError, MemoryError) as error:
        stop(cause_of(error))
    except Exception as error:
        cli.print_exception(error)
        succeeded = False
    if not succeeded:
        sys.exit(1)
