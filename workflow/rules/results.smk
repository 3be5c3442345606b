# From the flow to tests, tables and the report.


rule draw_surrogates:
    input:
        spectra=spectra_of,
        flow="{study}flow.nc",
        marker=made_from("tests"),
    output:
        "{study}surrogates/{job}.nc",
    log:
        "{study}logs/surrogates/{job}.log",
    threads: 1
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        settings=settings_of(NullSettings),
        n_jobs=setting("null_jobs"),
        code=code_version("analysis"),
    script:
        "../scripts/draw_surrogates.py"


rule judge_study:
    input:
        spectra=spectra_of,
        flow="{study}flow.nc",
        marker=made_from("verdict"),
    output:
        "{study}verdict.nc",
    log:
        "{study}logs/judge_study.log",
    threads: 1
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        seed=setting("seed"),
        code=code_version("analysis"),
    script:
        "../scripts/judge_study.py"


rule write_tables:
    input:
        flow="{study}flow.nc",
        surrogates=surrogates_of,
    output:
        hierarchy="{study}hierarchy.nc",
        significance="{study}significance.nc",
        edges="{study}edges.tsv",
    log:
        "{study}logs/write_tables.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY, megabytes_of("flow.nc")),
    params:
        settings=settings_of(NullSettings),
        code=code_version("analysis", "study"),
    script:
        "../scripts/write_tables.py"


rule write_report:
    input:
        spectra=spectra_of,
        flow="{study}flow.nc",
        hierarchy="{study}hierarchy.nc",
        significance="{study}significance.nc",
        verdict="{study}verdict.nc",
        truth=truth_of,
        marker=made_from("report"),
    output:
        report("{study}report.html", caption="../report/study.rst", category="Studies"),
    log:
        "{study}logs/write_report.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY, megabytes_of("flow.nc")),
    params:
        title=of_plan("title"),
        simulated=of_plan("simulated"),
        code=code_version("figures", "report"),
    script:
        "../scripts/write_report.py"
