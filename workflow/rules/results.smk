# From the flow to tests, tables and the report.


rule draw_surrogates:
    input:
        spectra=spectra_of,
        flow="{study}flow.nc",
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


rule assess_hierarchy:
    input:
        flow="{study}flow.nc",
        surrogates=surrogates_of,
    output:
        "{study}hierarchy.nc",
    log:
        "{study}logs/assess_hierarchy.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY),
    params:
        settings=settings_of(NullSettings),
        code=code_version("analysis"),
    script:
        "../scripts/assess_hierarchy.py"


rule write_edges:
    input:
        flow="{study}flow.nc",
    output:
        "{study}edges.tsv",
    log:
        "{study}logs/write_edges.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY),
    params:
        code=code_version("study"),
    script:
        "../scripts/write_edges.py"


rule write_report:
    input:
        spectra=spectra_of,
        flow="{study}flow.nc",
        hierarchy="{study}hierarchy.nc",
        truth=of_plan("truth"),
    output:
        report("{study}report.html", caption="../report/study.rst", category="Studies"),
    log:
        "{study}logs/write_report.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SUMMARY),
    params:
        title=of_plan("title"),
        simulated=of_plan("simulated"),
        code=code_version("figures", "report"),
    script:
        "../scripts/write_report.py"
