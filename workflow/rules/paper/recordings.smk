# The analyses behind the paper's figures of recorded data. The wildcard `version` is empty for the paper's method.


wildcard_constraints:
    version=f"(?:{paper.COMPANION})?",


rule analyse_calcium:
    input:
        paper.analyses_of("calcium"),
    localrule: True


rule analyse_calcium_by_method:
    input:
        recording=recordings_of(CALCIUM)[0],
        record=sources.record_of(recordings_of(CALCIUM)[0]),
    output:
        analysis=f"{paper.FOLDER}analyses/calcium{{version}}.nc",
    log:
        f"{paper.FOLDER}logs/analyse_calcium{{version}}.log",
    threads: 4
    resources:
        mem_mb=4000,
        runtime=90,
    params:
        method=calcium_method,
        run=paper_run("calcium", "calcium"),
        code=code_digest("paper.recordings.recording_jobs"),
    run:
        call_in_worker(
            "paper.recordings.recording_jobs.analyse_calcium",
            log,
            threads,
            input.recording,
            params.method,
            as_run(params.run),
            output.analysis,
        )


rule analyse_ibl:
    input:
        unpack(results_of("ibl")),
        anatomy=f"{IBL.folder}anatomy.nc",
    output:
        analysis=f"{paper.FOLDER}analyses/ibl{{version}}.nc",
    log:
        f"{paper.FOLDER}logs/analyse_ibl{{version}}.log",
    threads: 1
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        run=paper_run("ibl", "ibl"),
        code=code_digest("paper.recordings.recording_jobs"),
    run:
        call_in_worker(
            "paper.recordings.recording_jobs.analyse_ibl",
            log,
            threads,
            input.spectra,
            input.flow,
            input.anatomy,
            as_run(params.run),
            output.analysis,
        )


rule analyse_mouse_hierarchy:
    input:
        unpack(results_of("ibl")),
        hierarchy=for_companion("ibl", "hierarchy.nc"),
        arrows=for_companion("ibl", "arrows.nc"),
    output:
        analysis=f"{paper.FOLDER}analyses/mouse_hierarchy{{version}}.nc",
    log:
        f"{paper.FOLDER}logs/analyse_mouse_hierarchy{{version}}.log",
    threads: 4
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        run=paper_run("mouse_hierarchy", "ibl"),
        code=code_digest("paper.recordings.recording_jobs"),
    run:
        call_in_worker(
            "paper.recordings.recording_jobs.analyse_mouse_hierarchy",
            log,
            threads,
            input.spectra,
            input.flow,
            input.hierarchy,
            as_run(params.run),
            output.analysis,
            input.arrows,
        )


rule analyse_ieeg:
    input:
        unpack(results_of("ieeg")),
        hierarchy=for_companion("ieeg", "hierarchy.nc"),
        arrows=for_companion("ieeg", "arrows.nc"),
    output:
        analysis=f"{paper.FOLDER}analyses/ieeg{{version}}.nc",
    log:
        f"{paper.FOLDER}logs/analyse_ieeg{{version}}.log",
    threads: 4
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        run=paper_run("ieeg", "ieeg"),
        code=code_digest("paper.recordings.recording_jobs"),
    run:
        call_in_worker(
            "paper.recordings.recording_jobs.analyse_ieeg",
            log,
            threads,
            input.flow,
            input.hierarchy,
            as_run(params.run),
            output.analysis,
            input.arrows,
        )
