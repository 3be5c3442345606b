# IBL Neuropixels, and the Allen connectivity of its areas.

IBL_SESSIONS = sources.chosen_ibl_sessions(CONFIG)
IBL_ORIGIN = [sources.origin(CONFIG, "ibl"), values_of(CONFIG.ibl, "route", "sorting")]


def ibl_results(wildcards):
    if not IBL_SESSIONS:
        job_context.stop(
            "The release has not been listed yet. Run the target ibl_release once, with the same settings."
        )
    return outputs_of(IBL) + [IBL.folder + name for name in ("areas.tsv", "selection.tsv", "anatomy.nc")]


rule ibl:
    input:
        ibl_results,
    localrule: True


rule ibl_release:
    output:
        str(sources.release_table(CONFIG)),
    log:
        IBL.folder + "logs/ibl_release.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=4000,
        runtime=30,
        downloads=1,
    script:
        "../scripts/list_ibl_release.py"


rule download_ibl_session:
    input:
        after_failure(
            IBL.folder + "downloads/{session}.json", sources.record_of(IBL.folder + "recordings/{session}.nwb")
        ),
    output:
        receipt(IBL.folder + "downloads/{session}.json"),
    log:
        IBL.folder + "logs/downloads/{session}.log",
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
    script:
        "../scripts/download_ibl_session.py"


rule prepare_ibl_session:
    input:
        IBL.folder + "downloads/{session}.json",
    output:
        IBL.folder + "recordings/{session}.nwb",
        sources.record_of(IBL.folder + "recordings/{session}.nwb"),
    log:
        IBL.folder + "logs/recordings/{session}.log",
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
        code=code_version("recording", "paper/downloads", "atlases", "paper/registration", "io"),
    run:
        call = in_worker("paper.downloads.ibl_session.prepare_session", log, threads)
        call(input[0], IBL.config, output[0])


rule compare_ibl_areas:
    input:
        [sources.record_of(path) for path in recordings_of(IBL)],
    output:
        IBL.folder + "areas.tsv",
    log:
        IBL.folder + "logs/compare_ibl_areas.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        recordings=recordings_of(IBL),
    run:
        call = in_worker("paper.downloads.ibl_session.write_areas", log, threads)
        call(params.recordings, CONFIG, output[0])


rule download_connectivity:
    input:
        [sources.record_of(path) for path in recordings_of(IBL)],
        after_failure(sources.record_of(IBL.folder + "anatomy.nc")),
    output:
        IBL.folder + "anatomy.nc",
        sources.record_of(IBL.folder + "anatomy.nc"),
    log:
        IBL.folder + "logs/download_connectivity.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=120,
        downloads=1,
    params:
        recordings=recordings_of(IBL),
        address=CONFIG.allen_url,
    script:
        "../scripts/download_connectivity.py"
