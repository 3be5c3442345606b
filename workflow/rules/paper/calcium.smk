# Allen Brain Observatory calcium imaging.

CALCIUM_ORIGIN = [sources.origin(CONFIG, "calcium"), values_of(CONFIG.calcium, "experiment", "source")]


rule calcium:
    input:
        CALCIUM.outputs,
        f"{CALCIUM.folder}found.tsv",
    localrule: True


rule download_calcium:
    output:
        receipt=receipt(f"{CALCIUM.folder}downloads/{CONFIG.calcium.experiment}.json"),
    log:
        f"{CALCIUM.folder}logs/download_calcium.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=240,
        downloads=1,
    params:
        origin=CALCIUM_ORIGIN,
    run:
        download("calcium_files.download_experiment", log, CONFIG, output.receipt)


rule prepare_calcium:
    input:
        receipt=rules.download_calcium.output.receipt,
    output:
        recording=recordings_of(CALCIUM)[0],
        record=sources.record_of(recordings_of(CALCIUM)[0]),
        found=f"{CALCIUM.folder}found.tsv",
    log:
        f"{CALCIUM.folder}logs/prepare_calcium.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        origin=CALCIUM_ORIGIN,
        settings=values_of(CONFIG.calcium, "container", "active_sd", "active_frames"),
        code=code_digest("paper.downloads.calcium_session"),
    run:
        call_in_worker(
            "paper.downloads.calcium_session.prepare_experiment",
            log,
            threads,
            input.receipt,
            CONFIG,
            output.recording,
            output.found,
        )
