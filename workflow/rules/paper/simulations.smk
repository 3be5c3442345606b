# The analyses behind the paper's simulated figures.


rule simulate_overview:
    output:
        analysis=paper.analyses_of("overview")[0],
    log:
        f"{paper.FOLDER}logs/simulate_overview.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        seed=CONFIG.seed,
        code=code_digest("paper.simulations.simulation_jobs"),
    run:
        call_in_worker(
            "paper.simulations.simulation_jobs.simulate_overview", log, threads, params.seed, output.analysis
        )


rule simulate_small_networks:
    output:
        analysis=paper.analyses_of("small_networks")[0],
    log:
        f"{paper.FOLDER}logs/simulate_small_networks.log",
    threads: 1
    resources:
        mem_mb=round(1000 + 4 * CONFIG.paper.spiking_seconds),
        runtime=round(10 + CONFIG.paper.seeds * CONFIG.paper.spiking_seconds / 400),
    params:
        sizes=changed_sizes("small_networks"),
        seed=CONFIG.seed,
        code=code_digest("paper.simulations.simulation_jobs"),
    run:
        call_in_worker(
            "paper.simulations.simulation_jobs.simulate_small_networks",
            log,
            threads,
            params.sizes,
            params.seed,
            output.analysis,
        )


rule simulate_large_networks:
    output:
        analysis=f"{paper.FOLDER}replicates/{{job}}.nc",
    log:
        f"{paper.FOLDER}logs/replicates/{{job}}.log",
    threads: 1
    resources:
        mem_mb=1500,
        runtime=round(15 * max(1, CONFIG.paper.network_size / 50) ** 3),
    params:
        size=CONFIG.paper.network_size,
        n_samples=CONFIG.paper.var_samples,
        seed=CONFIG.seed,
        code=code_digest("paper.simulations.simulation_jobs"),
    run:
        call_in_worker(
            "paper.simulations.simulation_jobs.simulate_large_networks",
            log,
            threads,
            params.size,
            params.n_samples,
            params.seed,
            int(wildcards.job),
            output.analysis,
        )


rule compare_large_networks:
    input:
        replicates=expand(rules.simulate_large_networks.output, job=range(CONFIG.paper.replicates)),
    output:
        analysis=paper.analyses_of("large_networks")[0],
    log:
        f"{paper.FOLDER}logs/compare_large_networks.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        sizes=changed_sizes("large_networks"),
        seed=CONFIG.seed,
        code=code_digest("paper.simulations.simulation_jobs"),
    run:
        call_in_worker(
            "paper.simulations.simulation_jobs.compare_large_networks",
            log,
            threads,
            input.replicates,
            params.sizes,
            params.seed,
            output.analysis,
        )
