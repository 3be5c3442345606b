# In a run of the paper or its data sets, one failure does not stop the rest, and the last lines say what is missing.

from spider_core.paper.shortfall import Shortfall, UnfinishedJob


def planned_files():
    return [str(file) for job in workflow.dag.jobs for file in job.output]


def concerns_paper():
    folders = (paper.FOLDER, *(plan.folder for plan in DATASETS.values()))
    return any(file.startswith(folders) for file in planned_files())


def shortfall_of_run():
    unfinished = [
        UnfinishedJob(job.rule.name, tuple(map(str, job.input)), tuple(map(str, job.output)), next(iter(job.log), None))
        for job in workflow.dag.needrun_jobs()
    ]
    return Shortfall(unfinished, planned_files())


def score_what_was_made(shortfall):
    """Snakemake runs no rule that lacks an input, so the scorecard is written from here. Returns its files."""
    analyses = scored_analyses(None)
    absent = {file: list(shortfall.causes([file])) for file in analyses if shortfall.is_unmade(file)}
    if not (absent and shortfall.is_unmade(SCORECARD[0])):
        return []
    from spider_core.paper.scorecard.scorecard_job import write_scorecard

    write_scorecard([file for file in analyses if file not in absent], *SCORECARD, absent)
    return SCORECARD


onstart:
    if concerns_paper():
        # As --keep-going, which no profile could give to some targets only.
        workflow.scheduler.keepgoing = True


onsuccess:
    announce_reports()
    if concerns_paper() and (shortfall := shortfall_of_run()).left_out:
        print(shortfall.last_lines(), file=sys.stderr)
        sys.exit(1)


onerror:
    if concerns_paper():
        shortfall = shortfall_of_run()
        print(shortfall.last_lines(score_what_was_made(shortfall)), file=sys.stderr)
    else:
        repeat_failures()
