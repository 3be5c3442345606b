rule simulate_demo:
    output:
        recordings=[sources[0].path for sources in DEMO.sessions.values()],
        table=DEMO.folder + "sessions.tsv",
        truth=DEMO.truth,
    log:
        DEMO.folder + "logs/simulate_demo.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        seed=CONFIG.seed,
        code=code_version("recording", "simulate", "io", "pipeline/jobs/demo_job.py"),
    run:
        call = in_worker("pipeline.jobs.demo_job.simulate_demo", log, threads)
        call(output.recordings, output.table, output.truth, params.seed)
