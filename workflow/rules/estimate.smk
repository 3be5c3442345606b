# From each session's files to the flow.


# Replaces a step's marker. Its content must be new each time, or Snakemake would take it for unchanged.
rule mark_change:
    input:
        reason_to_mark,
    output:
        f"{{study}}{markers.FOLDER}/{{step}}/{{digest,[0-9a-f]+}}",
    log:
        f"{{study}}{markers.FOLDER}/{{step}}/{{digest}}.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=100,
        runtime=1,
    params:
        folder=subpath(output[0], parent=True),
    shell:
        'rm -f -- {params.folder:q}/* && echo "$(date) $$" 2> {log:q} > {output:q}'


rule compute_spectrum:
    input:
        of_session("made_files"),
        lambda wildcards: markers.spectrum_marker(plan_of(wildcards), wildcards.session),
    output:
        "{study}spectra/{session}.nc",
    log:
        "{study}logs/spectra/{session}.log",
    threads: 1
    resources:
        **scaled_to_input(needs.SPECTRUM, recording_megabytes),
        # Not among the params, so that changing it recomputes no spectrum; stitch_cube enforces it.
        may_skip=may_skip,
    params:
        sources=of_session("sources"),
        files=of_session("fingerprint"),
        settings=settings_of(SpectrumSettings),
        code=code_version("readers", "anatomy", "spectra", "study"),
    script:
        "../scripts/compute_spectrum.py"


rule stitch_cube:
    input:
        spectra=spectra_of,
        marker=made_from("cube"),
    output:
        "{study}cube.nc",
    log:
        "{study}logs/stitch_cube.log",
    threads: 1
    resources:
        **scaled_to_input(needs.STITCH),
    params:
        settings=settings_of(StitchSettings),
        skip_unusable=setting("skip_unusable"),
        code=code_version("inference"),
    script:
        "../scripts/stitch_cube.py"


rule repair_cube:
    input:
        "{study}cube.nc",
        made_from("flow"),
    output:
        "{study}repaired.nc",
    log:
        "{study}logs/repair_cube.log",
    threads: 4
    resources:
        **scaled_to_input(needs.CUBE, megabytes_of("cube.nc")),
    params:
        settings=settings_of(EstimateSettings),
        code=code_version("inference"),
    script:
        "../scripts/repair_cube.py"


rule factorize_cube:
    input:
        "{study}repaired.nc",
        made_from("flow"),
    output:
        "{study}flow.nc",
    log:
        "{study}logs/factorize_cube.log",
    wildcard_constraints:
        study=studies_that(need_sessions=False),
    threads: 4
    resources:
        **scaled_to_input(needs.CUBE, megabytes_of("cube.nc")),
    params:
        settings=settings_of(EstimateSettings),
        code=code_version("inference"),
    script:
        "../scripts/factorize_cube.py"


rule fit_spectra:
    input:
        spectra=spectra_of,
        cube="{study}cube.nc",
        marker=made_from("flow"),
    output:
        "{study}flow.nc",
    log:
        "{study}logs/fit_spectra.log",
    wildcard_constraints:
        study=studies_that(need_sessions=True),
    threads: 4
    resources:
        **scaled_to_input(needs.REFITS),
    params:
        settings=settings_of(EstimateSettings),
        code=code_version("inference"),
    script:
        "../scripts/fit_spectra.py"
