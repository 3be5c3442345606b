# The analyses behind the paper's simulated figures.

SIMULATION_CODE = code_version(
    "recording", "spectra", "inference", "measures", "analysis", "simulate", "paper/common", "paper/simulations"
)


rule simulate_overview:
    output:
        paper.analyses_of("overview"),
    log:
        paper.FOLDER + "logs/simulate_overview.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        seed=CONFIG.seed,
        code=SIMULATION_CODE,
    run:
        call = in_worker("paper.simulations.simulation_jobs.simulate_overview", log, threads)
        call(params.seed, output[0])


rule simulate_small_networks:
    output:
        paper.analyses_of("small_networks"),
    log:
        paper.FOLDER + "logs/simulate_small_networks.log",
    threads: 1
    resources:
        mem_mb=round(1000 + 4 * CONFIG.paper.spiking_seconds),
        runtime=round(10 + CONFIG.paper.seeds * CONFIG.paper.spiking_seconds / 400),
    params:
        sizes=changed_sizes("small_networks"),
        seed=CONFIG.seed,
        code=SIMULATION_CODE,
    run:
        call = in_worker("paper.simulations.simulation_jobs.simulate_small_networks", log, threads)
        call(params.sizes, params.seed, output[0])


rule simulate_large_networks:
    output:
        paper.FOLDER + "replicates/{job}.nc",
    log:
        paper.FOLDER + "logs/replicates/{job}.log",
    threads: 1
    resources:
        mem_mb=1500,
        runtime=round(15 * max(1, CONFIG.paper.network_size / 50) ** 3),
    params:
        size=CONFIG.paper.network_size,
        n_samples=CONFIG.paper.var_samples,
        seed=CONFIG.seed,
        code=SIMULATION_CODE,
    run:
        call = in_worker("paper.simulations.simulation_jobs.simulate_large_networks", log, threads)
        call(params.size, params.n_samples, params.seed, int(wildcards.job), output[0])


rule compare_large_networks:
    input:
        expand(rules.simulate_large_networks.output, job=range(CONFIG.paper.replicates)),
    output:
        paper.analyses_of("large_networks"),
    log:
        paper.FOLDER + "logs/compare_large_networks.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        sizes=changed_sizes("large_networks"),
        seed=CONFIG.seed,
        code=SIMULATION_CODE,
    run:
        call = in_worker("paper.simulations.simulation_jobs.compare_large_networks", log, threads)
        call(input, params.sizes, params.seed, output[0])
