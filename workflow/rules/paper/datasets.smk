# The public data sets: downloads, and their reduction to small recordings that the ordinary rules then read.
#
# Jobs are given the whole config. A rule's params are the part of it that calls for a new run, so that a longer
# timeout, say, downloads nothing again.


include: "ibl.smk"
include: "ibl_task.smk"
include: "calcium.smk"
include: "ieeg.smk"


rule download_sizes:
    log:
        "results/logs/download_sizes.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=6000,
        runtime=30,
        downloads=1,
    run:
        download("service_checks.print_sizes", log, CONFIG)


rule check_services:
    log:
        "results/logs/check_services.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=6000,
        runtime=30,
        downloads=1,
    run:
        download("service_checks.check_services", log, CONFIG)


# compute_spectrum, with the warnings of the preparation, or its reason to skip the session, carried to the report.
rule compute_prepared_spectrum:
    input:
        recordings=lambda wildcards: plan_of(wildcards).made_files(wildcards.session),
        record=lambda wildcards: sources.record_of(plan_of(wildcards).made_files(wildcards.session)[0]),
    output:
        spectrum="{study}spectra/{session}.nc",
    log:
        "{study}logs/spectra/{session}.log",
    wildcard_constraints:
        study=studies_that(is_public),
    threads: 1
    resources:
        **scaled_to_input(needs.SPECTRUM),
    params:
        sources=rows_of,
        settings=settings_for(SpectrumSettings),
        skip_unusable=untracked(setting("skip_unusable")),
        code=code_digest("paper.downloads.prepared_spectrum"),
    run:
        call_in_worker(
            "paper.downloads.prepared_spectrum.compute_prepared_spectrum",
            log,
            threads,
            wildcards.session,
            params.sources,
            params.settings,
            params.skip_unusable,
            output.spectrum,
        )
