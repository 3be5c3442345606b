# Who leads? These need only the sessions' spectra, and none of the stitching.


rule find_arrows:
    """Who leads, from the network as a whole down to each pair. The rows give the channel tables, for `groups`."""
    input:
        spectra=spectra_of,
        record=record_of("find_arrows", code="arrows_job"),
    output:
        arrows="{study}arrows.nc",
    log:
        "{study}logs/find_arrows.log",
    threads: 1
    resources:
        **scaled_to_input(needs.STITCH),
    params:
        subjects=of_study("subjects"),
        bands=setting("bands"),
        seed=setting("seed"),
        groups=of_study("groups"),
        gradients=of_study("gradients"),
        rows=untracked(rows_of_study),
    run:
        in_worker("arrows_job.find_arrows", input, output, params, log, threads)


rule compare_conditions:
    """How leads and pairwise flow differ between conditions."""
    input:
        spectra=spectra_of,
        record=record_of("compare_conditions", code="contrast_job"),
    output:
        dataset="{study}contrast.nc",
        table="{study}contrast.tsv",
    log:
        "{study}logs/compare_conditions.log",
    wildcard_constraints:
        study=studies_that(lambda plan: plan.comparisons),
    threads: 1
    resources:
        **scaled_to_input(needs.STITCH),
    params:
        conditions=condition_of_each_session,
        comparisons=of_study("comparisons"),
        subjects=of_study("subjects"),
        table_names=of_study("table_names"),
        covariates=lambda wildcards: plan_of(wildcards).covariates(),
        bands=setting("bands"),
        seed=setting("seed"),
        groups=of_study("groups"),
        gradients=of_study("gradients"),
        rows=untracked(rows_of_study),
    run:
        in_worker("contrast_job.compare_conditions", input, output, params, log, threads)


rule associate:
    """How leads and pairwise flow depend on a column of the session table; with conditions, how their change does."""
    input:
        spectra=spectra_of,
        record=record_of("associate", code="association_job"),
    output:
        association="{study}associations/{column}.nc",
    log:
        "{study}logs/associations/{column}.log",
    wildcard_constraints:
        study=studies_that(lambda plan: plan.associations),
    threads: 1
    resources:
        **scaled_to_input(needs.STITCH),
    params:
        column=lambda wildcards: wildcards.column,
        by_subject=lambda wildcards: plan_of(wildcards).properties[wildcards.column],
        covariates=lambda wildcards: plan_of(wildcards).covariates(apart_from=wildcards.column),
        subjects=of_study("subjects"),
        conditions=condition_of_each_session,
        comparisons=of_study("comparisons"),
        bands=setting("bands"),
        seed=setting("seed"),
        groups=of_study("groups"),
        gradients=of_study("gradients"),
        rows=untracked(rows_of_study),
    run:
        in_worker("association_job.associate", input, output, params, log, threads)


rule write_subject_leads:
    """Each subject's own leads, as one table for all conditions."""
    input:
        arrows=arrows_of_conditions,
        record=record_of("write_subject_leads", code="arrows_job"),
    output:
        table="{study}subject_leads.tsv",
    log:
        "{study}logs/write_subject_leads.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY),
    params:
        conditions=of_study("labels"),
        properties=of_study("properties"),
    run:
        in_worker("arrows_job.write_subject_leads", input, output, params, log, threads)


rule follow_in_time:
    """Flow and lead along the epoch. The cube gives the grid, and is made anew whenever a row or file changes."""
    input:
        cube=result("cube.nc"),
        record=record_of("follow_in_time", code="time_course_job"),
    output:
        time_course="{study}time_course.nc",
    log:
        "{study}logs/follow_in_time.log",
    wildcard_constraints:
        study=studies_that(lambda plan: plan.epoched),
    threads: THREADS
    resources:
        **scaled_to_input(needs.TIME_COURSE),
    params:
        rows=untracked(rows_with_an_epoch),
        settings=lambda wildcards: plan_of(wildcards).config.named(SpectrumSettings),
        window=setting("time_window"),
        subjects=of_study("subjects"),
        bands=setting("bands"),
    run:
        in_worker("time_course_job.follow_in_time", input, output, params, log, threads)
