rule simulate_demo:
    """The demo's simulated recordings, their table, and the network that they come from."""
    input:
        record=lambda wildcards: written_record("simulate_demo", "demo_job", DEMO, wildcards),
    output:
        recordings=[sources[0].path for sources in DEMO.sessions.values()],
        table=f"{DEMO.folder}sessions.tsv",
        truth=DEMO.truth,
    log:
        f"{DEMO.folder}logs/simulate_demo.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        seed=CONFIG.seed,
    run:
        in_worker("demo_job.simulate_demo", input, output, params, log, threads)
