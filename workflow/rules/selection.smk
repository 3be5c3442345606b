# The paper's session selection, for any study. It changes none of the study's other results.


rule select_sessions:
    input:
        spectra=spectra_of,
        sessions_marker=made_from("cube"),
        marker=made_from("selection"),
    output:
        dataset="{study}selection.nc",
        table="{study}selection.tsv",
    log:
        "{study}logs/select_sessions.log",
    threads: 1
    resources:
        **scaled_to_input(needs.STITCH),
    params:
        settings=CONFIG.selection.model_dump(),
        simulated=of_plan("simulated"),
        code=code_version("analysis"),
    script:
        "../scripts/select_sessions.py"


rule estimate_selected:
    input:
        spectra=spectra_of,
        selection="{study}selection.nc",
        marker=made_from("flow"),
    output:
        "{study}selected_flow.nc",
    log:
        "{study}logs/estimate_selected.log",
    threads: 4
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        settings=settings_of(EstimateSettings),
        code=code_version("analysis", "inference"),
    script:
        "../scripts/estimate_selected.py"
