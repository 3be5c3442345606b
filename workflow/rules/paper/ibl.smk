# IBL Neuropixels, and the Allen connectivity of its areas.

IBL_SESSIONS = sources.chosen_ibl_sessions(CONFIG)
IBL_ORIGIN = [sources.origin(CONFIG, "ibl"), values_of(CONFIG.ibl, "route", "sorting")]


rule ibl:
    input:
        ibl_results,
    localrule: True


rule ibl_release:
    output:
        table=str(sources.release_table(CONFIG)),
    log:
        f"{IBL.folder}logs/ibl_release.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
        downloads=1,
    run:
        download("ibl_listing.write_release_table", log, CONFIG, output.table)


rule download_ibl_session:
    input:
        retry=after_failure(
            f"{IBL.folder}downloads/{{session}}.json", sources.record_of(f"{IBL.folder}recordings/{{session}}.nwb")
        ),
    output:
        receipt=receipt(f"{IBL.folder}downloads/{{session}}.json"),
    log:
        f"{IBL.folder}logs/downloads/{{session}}.log",
    wildcard_constraints:
        session=one_of(IBL_SESSIONS),
    localrule: True
    threads: 1
    resources:
        mem_mb=6000,  # the first of these jobs reads the IBL's index
        runtime=240,
        downloads=1,
    params:
        session=lambda wildcards: repr(IBL_SESSIONS[wildcards.session]),
        origin=IBL_ORIGIN,
    run:
        download("download_jobs.download_ibl_session", log, wildcards.session, CONFIG, output.receipt)


rule prepare_ibl_session:
    input:
        receipt=f"{IBL.folder}downloads/{{session}}.json",
    output:
        recording=f"{IBL.folder}recordings/{{session}}.nwb",
        record=sources.record_of(f"{IBL.folder}recordings/{{session}}.nwb"),
    log:
        f"{IBL.folder}logs/recordings/{{session}}.log",
    # Ahead of further downloads, so that raw files which are to be deleted do not pile up.
    priority: 1
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    params:
        session=lambda wildcards: repr(IBL_SESSIONS.get(wildcards.session)),
        origin=IBL_ORIGIN,
        settings=values_of(CONFIG.ibl, "areas", "min_duration") | values_of(IBL.config, "min_rate", "min_units"),
        code=code_digest("paper.downloads.ibl_session"),
    run:
        call_in_worker(
            "paper.downloads.ibl_session.prepare_session", log, threads, input.receipt, IBL.config, output.recording
        )


rule compare_ibl_areas:
    input:
        records=[sources.record_of(path) for path in recordings_of(IBL)],
    output:
        table=f"{IBL.folder}areas.tsv",
    log:
        f"{IBL.folder}logs/compare_ibl_areas.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        recordings=recordings_of(IBL),
    run:
        call_in_worker("paper.downloads.ibl_session.write_areas", log, threads, params.recordings, CONFIG, output.table)


rule download_connectivity:
    input:
        records=[sources.record_of(path) for path in recordings_of(IBL)],
        retry=after_failure(sources.record_of(f"{IBL.folder}anatomy.nc")),
    output:
        anatomy=f"{IBL.folder}anatomy.nc",
        record=sources.record_of(f"{IBL.folder}anatomy.nc"),
    log:
        f"{IBL.folder}logs/download_connectivity.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=120,
        downloads=1,
    params:
        recordings=recordings_of(IBL),
        address=CONFIG.allen_url,
    run:
        download("projections.write_anatomy", log, params.recordings, CONFIG, output.anatomy)
