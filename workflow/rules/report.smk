# Where the two questions meet: the tables and the report; and the lists of what a study was made from.


rule write_tables:
    """The tests of the hierarchy and of the edges, and the table of edges with their arrows."""
    input:
        flow=result("flow.nc"),
        arrows=result("arrows.nc"),
        surrogates=surrogates_of,
        record=record_of("write_tables", code="statistics_jobs"),
    output:
        hierarchy="{study}hierarchy.nc",
        significance="{study}significance.nc",
        edges="{study}edges.tsv",
    log:
        "{study}logs/write_tables.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY, flow_megabytes),
    params:
        settings=settings_for(NullSettings),
    run:
        in_worker("statistics_jobs.write_tables", input, output, params, log, threads)


rule write_report:
    """The study's page, and its methods paragraph."""
    input:
        spectra=spectra_of,
        flow=unless_pooled("flow.nc"),
        hierarchy=unless_pooled("hierarchy.nc"),
        significance=unless_pooled("significance.nc"),
        verdict=unless_pooled("verdict.nc"),
        arrows=unless_pooled("arrows.nc"),
        contrast=contrast_if_any,
        truth=lambda wildcards: plan_of(wildcards).truth or [],
        condition_spectra=spectra_of_conditions,
        condition_results=of_conditions("flow.nc", "hierarchy.nc", "significance.nc", "verdict.nc", "arrows.nc"),
        time_courses=time_courses_of,
        further_leads=lambda wildcards: list(further_leads(wildcards).values()),
        after=list_of_results,
        record=record_of("write_report", code="report_job"),
    output:
        report=report("{study}report.html", caption="../report/study.rst", category="Studies"),
        methods="{study}methods.txt",
    log:
        "{study}logs/write_report.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY, flow_megabytes),
    params:
        title=of_study("title"),
        simulated=of_study("simulated"),
        subjects=of_study("subjects"),
        conditions=size_of_each_condition,
        table_notices=lambda wildcards: [notice.as_record() for notice in plan_of(wildcards).notices],
        further_names=lambda wildcards: list(further_leads(wildcards)),
        variants=lambda wildcards: {
            name: plan_of(wildcards).config.sensitivity[name] for name in plan_of(wildcards).variants
        },
        condition=lambda wildcards: plan_of(wildcards).labels[0] if plan_of(wildcards).is_condition else "",
        timed=lambda wildcards: list(plan_of(wildcards).timed),
    run:
        in_worker("report_job.write_report", input, output, params, log, threads)


rule write_figure:
    """The main figure of one result, for a paper."""
    input:
        result="{study}{result}.nc",
        record=record_of("write_figure", code="figure_job"),
    output:
        pdf="{study}figures/{result}.pdf",
        svg="{study}figures/{result}.svg",
    log:
        "{study}logs/figures/{result}.log",
    wildcard_constraints:
        result="arrows|flow|contrast",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY, flow_megabytes),
    params:
        simulated=of_study("simulated"),
    run:
        in_worker("figure_job.write_figure", input, output, params, log, threads)


rule list_recordings:
    """Each file that a session reads, with its size and time."""
    input:
        after=own_recordings,
        record=record_of("list_recordings", code="provenance_jobs"),
    output:
        table=report("{study}provenance/recordings.tsv", caption="../report/recordings.rst", category="Studies"),
    log:
        "{study}logs/list_recordings.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        files=files_of_study,
    run:
        in_worker("provenance_jobs.list_recordings", input, output, params, log, threads)


rule list_settings:
    """The value of every setting."""
    input:
        record=record_of("list_settings", code="provenance_jobs"),
    output:
        table=report("{study}provenance/settings.tsv", caption="../report/settings.rst", category="Studies"),
    log:
        "{study}logs/list_settings.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=settings_of_study,
    run:
        in_worker("provenance_jobs.list_settings", input, output, params, log, threads)


rule set_aside_outdated:
    """List the current results, and move those of a removed condition, comparison or setting to outdated/."""
    input:
        record=record_of("set_aside_outdated", code="provenance_jobs"),
    output:
        table="{study}provenance/results.tsv",
    log:
        "{study}logs/set_aside_outdated.log",
    wildcard_constraints:
        study=studies_that(lambda plan: plan is OWN),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        results=current_results,
        folder=untracked(of_study("folder")),
    run:
        in_worker("provenance_jobs.set_aside_outdated", input, output, params, log, threads)
