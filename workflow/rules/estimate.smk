# From each session's files to the flow.


rule compute_spectrum:
    input:
        of_session("made_files"),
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
        spectra_of,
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
