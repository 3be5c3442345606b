# Human intracranial EEG: OpenNeuro ds003688.

with job_context.refusals_stop():
    IEEG_FILES = listings.ieeg_files(CONFIG.ieeg)
    GIVEN_CONTACTS = listings.given_contacts(CONFIG.ieeg)

IEEG_RECEIPTS = [f"{IEEG.folder}downloads/{{session}}.json", f"{IEEG.folder}downloads/shared.json"]


rule ieeg:
    input:
        IEEG.outputs,
        f"{IEEG.folder}patients.tsv",
        f"{IEEG.folder}selection.tsv",
        expand(f"{IEEG.folder}registration/{{session}}.png", session=IEEG.sessions),
    localrule: True


rule download_template:
    output:
        template=f"{IEEG.folder}downloads/colin27.nii",
    log:
        f"{IEEG.folder}logs/download_template.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=60,
        downloads=1,
    params:
        address=CONFIG.ieeg.template_url,
    run:
        download("ieeg_files.download_template", log, CONFIG, output.template)


# The files at the top of the data set have a job of their own, or the patients' jobs would all write them at once.
rule download_ieeg_description:
    output:
        receipt=IEEG_RECEIPTS[1],
    log:
        f"{IEEG.folder}logs/download_ieeg_description.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=30,
        downloads=1,
    params:
        origin=ieeg_origin(""),
    run:
        download("ieeg_files.download_patient", log, "", CONFIG, output.receipt)


rule download_ieeg_patient:
    input:
        retry=after_failure(IEEG_RECEIPTS[0], sources.record_of(f"{IEEG.folder}recordings/{{session}}_ieeg.fif")),
    output:
        receipt=receipt(IEEG_RECEIPTS[0]),
    log:
        f"{IEEG.folder}logs/downloads/{{session}}.log",
    wildcard_constraints:
        session=one_of(IEEG.sessions),
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=120,
        downloads=1,
    params:
        origin=lambda wildcards: ieeg_origin(wildcards.session),
    run:
        download("download_jobs.download_ieeg_patient", log, wildcards.session, CONFIG, output.receipt)


rule locate_ieeg_contacts:
    input:
        receipts=IEEG_RECEIPTS,
        template=template_for,
    output:
        table=f"{IEEG.folder}registration/{{session}}.tsv",
        record=sources.record_of(f"{IEEG.folder}registration/{{session}}.tsv"),
        picture=f"{IEEG.folder}registration/{{session}}.png",
    log:
        f"{IEEG.folder}logs/registration/{{session}}.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        origin=lambda wildcards: ieeg_origin(wildcards.session),
        given=lambda wildcards: sources.short_digest(GIVEN_CONTACTS.get(wildcards.session)),
        settings=values_of(CONFIG.ieeg, "resolution", "label_radius"),
        code=code_digest("paper.downloads.ieeg_contacts"),
    run:
        call_in_worker(
            "paper.downloads.ieeg_contacts.locate_contacts",
            log,
            threads,
            wildcards.session,
            input.receipts,
            input.template or None,
            CONFIG,
            output.table,
            output.picture,
        )


rule prepare_ieeg_patient:
    input:
        receipts=IEEG_RECEIPTS,
        contacts=rules.locate_ieeg_contacts.output.table,
        record=rules.locate_ieeg_contacts.output.record,
    output:
        recording=f"{IEEG.folder}recordings/{{session}}_ieeg.fif",
        channels=f"{IEEG.folder}recordings/{{session}}_channels.tsv",
        record=sources.record_of(f"{IEEG.folder}recordings/{{session}}_ieeg.fif"),
    log:
        f"{IEEG.folder}logs/recordings/{{session}}.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=2500,
        runtime=20,
    params:
        settings=values_of(
            CONFIG.ieeg, "regions", "max_pair_distance", "share_contacts", "label_radius", "keep_flagged"
        ),
        code=code_digest("paper.downloads.ieeg_patient"),
    run:
        call_in_worker(
            "paper.downloads.ieeg_patient.prepare_patient",
            log,
            threads,
            input.receipts,
            input.contacts,
            CONFIG,
            output.recording,
            output.channels,
        )


rule list_ieeg_patients:
    input:
        records=[sources.record_of(path) for path in recordings_of(IEEG)],
    output:
        table=f"{IEEG.folder}patients.tsv",
    log:
        f"{IEEG.folder}logs/list_ieeg_patients.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        patients=list(IEEG.sessions),
        recordings=recordings_of(IEEG),
    run:
        call_in_worker(
            "paper.downloads.ieeg_patient.write_patients",
            log,
            threads,
            params.patients,
            params.recordings,
            CONFIG,
            output.table,
        )
