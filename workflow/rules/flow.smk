# Is it direct? From the sessions' spectra to one network, and its tests.


rule stitch_cube:
    """The mean of each pair's cross-spectrum over the sessions that saw it."""
    input:
        spectra=spectra_of,
        record=record_of("stitch_cube", code="estimate_jobs"),
    output:
        cube="{study}cube.nc",
    log:
        "{study}logs/stitch_cube.log",
    threads: 1
    resources:
        **scaled_to_input(needs.STITCH),
    params:
        settings=settings_for(StitchSettings),
        skip_unusable=setting("skip_unusable"),
        subjects=of_study("subjects"),
    run:
        in_worker("estimate_jobs.stitch_cube", input, output, params, log, threads)


rule fit_spectra:
    """The whole matrix, its factor, and the flow."""
    input:
        spectra=spectra_of,
        cube=result("cube.nc"),
        record=record_of("fit_spectra", code="estimate_jobs"),
    output:
        flow="{study}flow.nc",
        repaired="{study}repaired.nc",
    log:
        "{study}logs/fit_spectra.log",
    threads: THREADS
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        settings=settings_for(EstimateSettings),
        subjects=of_study("subjects"),
    run:
        in_worker("estimate_jobs.fit_spectra", input, output, params, log, threads)


rule choose_edge_test:
    """The model that tests the edges, chosen once for all the jobs that resample."""
    input:
        spectra=spectra_of,
        flow=result("flow.nc"),
        record=record_of("choose_edge_test", code="statistics_jobs"),
    output:
        edge_test="{study}surrogates/edge_test.nc",
    log:
        "{study}logs/choose_edge_test.log",
    threads: THREADS
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        given=lambda wildcards: plan_of(wildcards).config.named(EstimateSettings),
        tested=lambda wildcards: plan_of(wildcards).config.n_null != 0,
        subjects=of_study("subjects"),
    run:
        in_worker("statistics_jobs.choose_edge_test", input, output, params, log, threads)


rule draw_surrogates:
    """One job's share of the draws for the hierarchy test and the edge test."""
    input:
        spectra=spectra_of,
        flow=result("flow.nc"),
        edge_test=result("surrogates/edge_test.nc"),
        record=record_of("draw_surrogates", code="statistics_jobs"),
    output:
        surrogates="{study}surrogates/{job}.nc",
    log:
        "{study}logs/surrogates/{job}.log",
    # The first job can have the most to do, and should not be left for last.
    priority: lambda wildcards: int(wildcards.job == "0")
    threads: 1
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        settings=settings_for(NullSettings),
        subjects=of_study("subjects"),
        share=lambda wildcards: (int(wildcards.job), plan_of(wildcards).config.null_jobs),
    run:
        in_worker("statistics_jobs.draw_surrogates", input, output, params, log, threads)


rule judge_study:
    """Which parts of the estimate repeat between halves of the study."""
    input:
        spectra=spectra_of,
        flow=result("flow.nc"),
        record=record_of("judge_study", code="statistics_jobs"),
    output:
        verdict="{study}verdict.nc",
    log:
        "{study}logs/judge_study.log",
    threads: THREADS
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        seed=setting("seed"),
        subjects=of_study("subjects"),
    run:
        in_worker("statistics_jobs.judge_study", input, output, params, log, threads)


rule write_measures:
    """Other measures than PDC, from the estimate's factor."""
    input:
        flow=result("flow.nc"),
        record=record_of("write_measures", code="measures_job"),
    output:
        measures="{study}measures.nc",
    log:
        "{study}logs/write_measures.log",
    threads: THREADS
    resources:
        **scaled_to_input(needs.MEASURES),
    params:
        names=setting("measures"),
    run:
        in_worker("measures_job.write_measures", input, output, params, log, threads)


rule select_sessions:
    """The paper's selection of sessions, on request. It changes none of the study's other results."""
    input:
        spectra=spectra_of,
        record=record_of("select_sessions", code="selection_job"),
    output:
        dataset="{study}selection.nc",
        table="{study}selection.tsv",
    log:
        "{study}logs/select_sessions.log",
    threads: 1
    resources:
        **scaled_to_input(needs.STITCH),
    params:
        settings=lambda wildcards: plan_of(wildcards).config.selection.model_dump(),
        simulated=of_study("simulated"),
    run:
        in_worker("selection_job.write_selection", input, output, params, log, threads)


rule estimate_selected:
    """The flow of the selected sessions alone."""
    input:
        spectra=spectra_of,
        selection=result("selection.nc"),
        record=record_of("estimate_selected", code="selection_job"),
    output:
        flow="{study}selected_flow.nc",
    log:
        "{study}logs/estimate_selected.log",
    threads: THREADS
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        settings=settings_for(EstimateSettings),
        subjects=of_study("subjects"),
    run:
        in_worker("selection_job.estimate_selected", input, output, params, log, threads)
