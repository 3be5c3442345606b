# From each session's files to its spectrum, and from there to the spectra of each condition.


rule compute_spectrum:
    """One session's cross-spectra. skip_unusable is untracked, since stitch_cube enforces it."""
    input:
        recordings=made_recordings,
        record=checked(record_of("compute_spectrum", code="spectrum_job")),
    output:
        spectrum="{study}spectra/{session}.nc",
    log:
        "{study}logs/spectra/{session}.log",
    wildcard_constraints:
        study=studies_that(lambda plan: plan is DEMO or (plan.home and not plan.is_condition)),
    threads: 1
    resources:
        **scaled_to_input(needs.SPECTRUM, recording_megabytes),
    params:
        session=lambda wildcards: wildcards.session,
        files=files_of_session,
        settings=settings_for(SpectrumSettings),
        rows=untracked(rows_of),
        skip_unusable=untracked(setting("skip_unusable")),
    run:
        in_worker("spectrum_job.compute_spectrum", input, output, params, log, threads)


rule share_spectrum:
    """A session's spectrum in its condition's folder: a link, or a copy on the grid that all conditions reach."""
    input:
        original=original_spectrum,
        cube=pooled_cube,
        record=record_of("share_spectrum", code="condition_job"),
    output:
        spectrum="{study}spectra/{session}.nc",
    log:
        "{study}logs/spectra/{session}.log",
    wildcard_constraints:
        study=studies_that(lambda plan: plan.is_condition),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    run:
        in_worker("condition_job.share_spectrum", input, output, params, log, threads)


rule share_spectra:
    """The list of a condition's spectra."""
    input:
        originals=original_spectra,
        spectra=spectra_of,
        record=record_of("share_spectra", code="condition_job"),
    output:
        table="{study}spectra/sessions.tsv",
    log:
        "{study}logs/share_spectra.log",
    wildcard_constraints:
        study=studies_that(lambda plan: plan.is_condition),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    run:
        in_worker("condition_job.share_spectra", input, output, params, log, threads)
