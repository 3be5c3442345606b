# IBL sessions for a question of one's own: chosen by area, and written out as an ordinary session table.

TASK = f"{IBL.folder}task/"


rule ibl_choose:
    """The sessions with good units in ibl_task.areas, and their sizes. No spikes are downloaded."""
    input:
        release=task_candidates,
    output:
        chosen=f"{TASK}chosen.tsv",
        left_out=f"{TASK}left_out.tsv",
    log:
        f"{IBL.folder}logs/ibl_choose.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=6000,  # for the IBL's index
        runtime=240,
        downloads=1,
    params:
        candidates=[] if sources.task_candidates(CONFIG) == "release" else repr(list(IBL_SESSIONS.values())),
        origin=IBL_ORIGIN,
        settings=values_of(CONFIG.ibl_task, "areas", "at_least", "min_units"),
    run:
        download("ibl_choice.choose_sessions", log, CONFIG, output.chosen, output.left_out)


rule download_ibl_task:
    """The spikes and trials of the chosen sessions. One job, since they are not known when the run is planned."""
    input:
        chosen=f"{TASK}chosen.tsv",
    output:
        receipt=f"{TASK}downloads.json",
    log:
        f"{IBL.folder}logs/download_ibl_task.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=6000,
        runtime=1440,
        downloads=1,
    run:
        download("ibl_task.download_chosen", log, input.chosen, CONFIG, output.receipt)


rule ibl_task:
    """A table for `spider run`, with a row for each session and condition."""
    input:
        receipt=f"{TASK}downloads.json",
    output:
        table=f"{TASK}sessions.tsv",
    log:
        f"{IBL.folder}logs/ibl_task.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=values_of(CONFIG.ibl_task, "events", "epoch", "conditions"),
    run:
        call_in_worker("paper.downloads.ibl_task.write_sessions", log, threads, input.receipt, CONFIG, output.table)
