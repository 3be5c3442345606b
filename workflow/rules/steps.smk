# A rule for each step of a study. Its files, settings, code and needs are declared in spider_core/pipeline/steps.py.

for step_name, step in STEPS.items():

    rule:
        name:
            step_name
        input:
            inputs_of(step_name),
        output:
            outputs_of_step(step),
        log:
            "{study}logs/" + (step.log or step_name) + ".log",
        wildcard_constraints:
            study=one_of(folder for folder, plan in STUDIES.items() if step.applies(plan)),
        threads: step.threads
        resources:
            **resources_of(step_name),
        params:
            step=step_name,
        run:
            run_step(params.step, wildcards, log, threads)
