# Human intracranial EEG: OpenNeuro ds003688.

import os

with job_context.refusals_stop():
    IEEG_FILES = listings.ieeg_files(CONFIG.ieeg)
    GIVEN_CONTACTS = listings.given_contacts(CONFIG.ieeg)

IEEG_RECEIPTS = [IEEG.folder + "downloads/{session}.json", IEEG.folder + "downloads/shared.json"]


def ieeg_origin(patient):
    return [sources.origin(CONFIG, "ieeg"), sources.short_digest(IEEG_FILES[patient]), patient in GIVEN_CONTACTS]


def template_for(wildcards):
    if wildcards.session in GIVEN_CONTACTS:
        return []
    return os.path.expanduser(CONFIG.ieeg.template) if CONFIG.ieeg.template else rules.download_template.output[0]


rule ieeg:
    input:
        outputs_of(IEEG),
        IEEG.folder + "patients.tsv",
        IEEG.folder + "selection.tsv",
        expand(IEEG.folder + "registration/{session}.png", session=IEEG.sessions),
    localrule: True


rule download_template:
    output:
        IEEG.folder + "downloads/colin27.nii",
    log:
        IEEG.folder + "logs/download_template.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=60,
        downloads=1,
    params:
        address=CONFIG.ieeg.template_url,
    script:
        "../scripts/download_template.py"


# The files at the top of the data set have a job of their own, or the patients' jobs would all write them at once.
rule download_ieeg_description:
    output:
        IEEG_RECEIPTS[1],
    log:
        IEEG.folder + "logs/download_ieeg_description.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=30,
        downloads=1,
    params:
        origin=ieeg_origin(""),
    script:
        "../scripts/download_ieeg_description.py"


rule download_ieeg_patient:
    input:
        after_failure(IEEG_RECEIPTS[0], sources.record_of(IEEG.folder + "recordings/{session}_ieeg.fif")),
    output:
        receipt(IEEG_RECEIPTS[0]),
    log:
        IEEG.folder + "logs/downloads/{session}.log",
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
    script:
        "../scripts/download_ieeg_patient.py"


rule locate_ieeg_contacts:
    input:
        receipts=IEEG_RECEIPTS,
        template=template_for,
    output:
        table=IEEG.folder + "registration/{session}.tsv",
        record=sources.record_of(IEEG.folder + "registration/{session}.tsv"),
        picture=IEEG.folder + "registration/{session}.png",
    log:
        IEEG.folder + "logs/registration/{session}.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        origin=lambda wildcards: ieeg_origin(wildcards.session),
        given=lambda wildcards: sources.short_digest(GIVEN_CONTACTS.get(wildcards.session)),
        settings=values_of(CONFIG.ieeg, "resolution", "label_radius"),
        code=code_version("recording", "paper/downloads", "atlases", "paper/registration"),
    run:
        call = in_worker("paper.downloads.ieeg_contacts.locate_contacts", log, threads)
        call(wildcards.session, input.receipts, input.template or None, CONFIG, output.table, output.picture)


rule prepare_ieeg_patient:
    input:
        receipts=IEEG_RECEIPTS,
        contacts=rules.locate_ieeg_contacts.output.table,
        record=rules.locate_ieeg_contacts.output.record,
    output:
        recording=IEEG.folder + "recordings/{session}_ieeg.fif",
        channels=IEEG.folder + "recordings/{session}_channels.tsv",
        record=sources.record_of(IEEG.folder + "recordings/{session}_ieeg.fif"),
    log:
        IEEG.folder + "logs/recordings/{session}.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=2500,
        runtime=20,
    params:
        settings=values_of(
            CONFIG.ieeg, "regions", "max_pair_distance", "share_contacts", "label_radius", "keep_flagged"
        ),
        code=code_version("recording", "paper/downloads", "atlases", "paper/registration", "io"),
    run:
        call = in_worker("paper.downloads.ieeg_patient.prepare_patient", log, threads)
        call(input.receipts, input.contacts, CONFIG, output.recording, output.channels)


rule list_ieeg_patients:
    input:
        [sources.record_of(path) for path in recordings_of(IEEG)],
    output:
        IEEG.folder + "patients.tsv",
    log:
        IEEG.folder + "logs/list_ieeg_patients.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        patients=list(IEEG.sessions),
        recordings=recordings_of(IEEG),
    run:
        call = in_worker("paper.downloads.ieeg_patient.write_patients", log, threads)
        call(params.patients, params.recordings, CONFIG, output[0])
