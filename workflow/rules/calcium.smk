# Allen Brain Observatory calcium imaging.

CALCIUM_ORIGIN = [sources.origin(CONFIG, "calcium"), values_of(CONFIG.calcium, "experiment", "source")]


rule calcium:
    input:
        outputs_of(CALCIUM),
        CALCIUM.folder + "found.tsv",
    localrule: True


rule download_calcium:
    output:
        receipt(f"{CALCIUM.folder}downloads/{CONFIG.calcium.experiment}.json"),
    log:
        CALCIUM.folder + "logs/download_calcium.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=240,
        downloads=1,
    params:
        origin=CALCIUM_ORIGIN,
    script:
        "../scripts/download_calcium.py"


rule prepare_calcium:
    input:
        rules.download_calcium.output,
    output:
        recording=recordings_of(CALCIUM)[0],
        record=sources.record_of(recordings_of(CALCIUM)[0]),
        found=CALCIUM.folder + "found.tsv",
    log:
        CALCIUM.folder + "logs/prepare_calcium.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        origin=CALCIUM_ORIGIN,
        settings=values_of(CONFIG.calcium, "container", "active_sd", "active_frames"),
        code=code_version("recording", "paper/downloads"),
    run:
        call = in_worker("paper.downloads.calcium_session.prepare_experiment", log, threads)
        call(input[0], CONFIG, output.recording, output.found)
