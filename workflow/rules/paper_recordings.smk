# The analyses behind the paper's figures of recorded data. The wildcard `version` is empty for the paper's method.

from spider_core.paper.paper_studies import uses_other_data

RECORDING_CODE = code_version(
    "recording", "spectra", "inference", "measures", "analysis", "paper/common", "paper/recordings"
)


def paper_run(figure, dataset):
    return {
        "changed_sizes": changed_sizes(figure),
        "seed": CONFIG.seed,
        "stand_in": DATASETS[dataset].simulated,
        "other_data": uses_other_data(CONFIG, dataset),
    }


def as_run(values):
    from spider_core.paper.recordings.recording_jobs import Run  # slow to import, so not while planning

    return Run(**values)


def results_of(dataset):
    """The spectra and the flow of the study that the version calls for."""

    def files(wildcards):
        plan = (DATASETS if wildcards.version else PAPER_STUDIES)[dataset]
        if not plan.sessions:
            job_context.stop(
                "The release has not been listed yet. Run the target ibl_release once, with the same settings."
            )
        return {"spectra": plan.spectra, "flow": plan.folder + "flow.nc"}

    return files


def for_companion(dataset, name):
    """The paper has no arrows, and its null needs more draws than the study's edge tests could bear."""
    return lambda wildcards: [DATASETS[dataset].folder + name] if wildcards.version else []


def calcium_method(wildcards):
    return EstimateSettings.model_fields["method"].default if wildcards.version else "paper"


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
        paper.FOLDER + "analyses/calcium{version}.nc",
    log:
        paper.FOLDER + "logs/analyse_calcium{version}.log",
    threads: 4
    resources:
        mem_mb=4000,
        runtime=90,
    params:
        method=calcium_method,
        run=paper_run("calcium", "calcium"),
        code=RECORDING_CODE,
    run:
        call = in_worker("paper.recordings.recording_jobs.analyse_calcium", log, threads)
        call(input.recording, params.method, as_run(params.run), output[0])


rule analyse_ibl:
    input:
        unpack(results_of("ibl")),
        anatomy=IBL.folder + "anatomy.nc",
    output:
        paper.FOLDER + "analyses/ibl{version}.nc",
    log:
        paper.FOLDER + "logs/analyse_ibl{version}.log",
    threads: 1
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        run=paper_run("ibl", "ibl"),
        code=RECORDING_CODE,
    run:
        call = in_worker("paper.recordings.recording_jobs.analyse_ibl", log, threads)
        call(input.spectra, input.flow, input.anatomy, as_run(params.run), output[0])


rule analyse_mouse_hierarchy:
    input:
        unpack(results_of("ibl")),
        hierarchy=for_companion("ibl", "hierarchy.nc"),
        arrows=for_companion("ibl", "arrows.nc"),
    output:
        paper.FOLDER + "analyses/mouse_hierarchy{version}.nc",
    log:
        paper.FOLDER + "logs/analyse_mouse_hierarchy{version}.log",
    threads: 4
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        run=paper_run("mouse_hierarchy", "ibl"),
        code=RECORDING_CODE,
    run:
        call = in_worker("paper.recordings.recording_jobs.analyse_mouse_hierarchy", log, threads)
        call(input.spectra, input.flow, input.hierarchy, as_run(params.run), output[0], input.arrows)


rule analyse_ieeg:
    input:
        unpack(results_of("ieeg")),
        hierarchy=for_companion("ieeg", "hierarchy.nc"),
        arrows=for_companion("ieeg", "arrows.nc"),
    output:
        paper.FOLDER + "analyses/ieeg{version}.nc",
    log:
        paper.FOLDER + "logs/analyse_ieeg{version}.log",
    threads: 4
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        run=paper_run("ieeg", "ieeg"),
        code=RECORDING_CODE,
    run:
        call = in_worker("paper.recordings.recording_jobs.analyse_ieeg", log, threads)
        call(input.flow, input.hierarchy, as_run(params.run), output[0], input.arrows)
