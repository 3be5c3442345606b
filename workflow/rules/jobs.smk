# What surrounds the jobs: their records, the check of the sessions, the workers, and the end of the run.

from snakemake.iocontainers import Wildcards

RECORDS = {}


def record_of(rule_name, code):
    """An input that holds the rule's params, and a digest of a module of spider_core.pipeline.jobs with its imports.

    See spider_core/pipeline/records.py. The body does not read it.
    """

    def record(wildcards):
        plan = plan_of(wildcards)
        with job_context.refusals_stop():
            prepare(plan.folder if plan.parent is None else plan.parent)
            return written_record(rule_name, code, plan, wildcards)

    return record


def written_record(rule_name, code, plan, wildcards):
    own = [value for name, value in wildcards.items() if name != "study"]
    folder = Path(plan.folder, records.FOLDER, rule_name, *own)
    if folder not in RECORDS:
        params = {name: value for name, value in getattr(rules, rule_name).params.items() if not is_untracked(value)}
        content = {name: value(wildcards) if callable(value) else value for name, value in params.items()}
        if session := wildcards.get("session"):
            content["row"] = portable_rows(plan.sessions[session], plan.home or os.curdir)
        else:
            content["sessions"] = list(plan.sessions)
        content["code"] = code_digest(f"pipeline.jobs.{code}")
        RECORDS[folder] = str(records.record_path(folder, content))
    return RECORDS[folder]


def is_untracked(param):
    return callable(param) and "input" in inspect.signature(param).parameters


def will_run_jobs():
    """Not in a dry run or a listing, nor in the Snakemake that a cluster job starts."""
    return workflow.is_main_process and workflow.executor_plugin is not None and not workflow.dryrun


@cache
def prepare(study):
    """Once for each study that the targets need, before any of its records is written."""
    if will_run_jobs():
        job_context.lock(study, tidy=True)
    if will_run_jobs() and not workflow.touch:
        fetching.fetch_recordings(STUDIES[study])
    elif workflow.is_main_process and workflow.executor_plugin is not None:
        fetching.announce_downloads(STUDIES[study])
    if workflow.is_main_process:
        records.bring_back_from_the_future(STUDIES[study].stored_files())


def fetched(wildcards):
    with job_context.refusals_stop():
        prepare(plan_of(wildcards).folder)
    return []


def checked(record):
    """The sessions are checked as the first of these records is looked up: a module's `onstart` would not be run."""

    def checked_record(wildcards):
        path = record(wildcards)
        if plan_of(wildcards).home and will_run_jobs() and not workflow.touch:
            check_once(plan_of(wildcards).folder, record)
        return path

    return checked_record


@cache
def check_once(study, record):
    def record_of_session(session):
        return record(Wildcards(fromdict={"study": study, "session": session}))

    with job_context.refusals_stop():
        preflight(STUDIES[study], record_of_session, workflow.cores if workflow.local_exec else 0)


def plain(value):
    """Snakemake's own strings and lists hold their rule, which cannot be sent to a worker."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    return "".join(value) if isinstance(value, str) else value


def call_in_worker(function, log, threads, *arguments, alone=False, keywords=None):
    """Call the function of spider_core with this dotted name, in a process that is already warm."""
    if not workers.call(function, plain(list(arguments)), keywords or {}, plain(log[0]), threads, alone):
        if Terminal.shown:
            Terminal.shown.has_named_a_cause = True
        raise WorkflowError(f"The cause is in {log[0]}.")


def in_worker(body, input, output, params, log, threads):
    """Call a function of spider_core.pipeline.jobs, with the rule's inputs, outputs and params as keywords.

    Inputs that the function does not need are called `record` and `after`.
    """
    named = {name: plain(value) for part in (input, output, params) for name, value in part.items()}
    named.pop("after", None)
    own_records = [Path(named.pop("record"))] if "record" in named else []
    try:
        list(map(records.keep_only, own_records))
        call_in_worker(f"pipeline.jobs.{body}", log, threads, keywords=named)
    finally:
        list(map(records.keep_only, own_records))  # a dry run may have left one meanwhile


if workflow.is_main_process and not IS_IMPORTED and Terminal.is_wanted(sys.argv[1:]):
    Terminal.offered = Terminal(DEMO if "demo" in sys.argv[1:] else OWN or DEMO)


def announce_reports():
    if Terminal.shown:
        Terminal.shown.has_succeeded = True
    else:
        job_context.announce([f"{plan.folder}report.html" for plan in STUDIES.values()], STARTED)


def repeat_failures():
    if not (Terminal.shown and Terminal.shown.has_named_a_cause):
        job_context.repeat_failures(list(STUDIES), STARTED)


onsuccess:
    announce_reports()


onerror:
    repeat_failures()
