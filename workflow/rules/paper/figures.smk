# The paper's figures and its scorecard. The analyses behind them are in the included files.


include: "simulations.smk"
include: "recordings.smk"
include: "outcome.smk"


rule paper:
    input:
        paper.drawings_of(*paper.TITLES),
        SCORECARD,
    localrule: True


rule simulations:
    input:
        paper.drawings_of(*paper.SIMULATED),
        SCORECARD,
    localrule: True


for figure, title in paper.TITLES.items():

    rule:
        name:
            f"draw_{figure}"
        input:
            paper.drawings_of(figure),
        localrule: True

    # A figure and its companion are drawn apart, so that neither needs the other.
    rule:
        name:
            f"render_{figure}"
        input:
            analysis=f"{paper.FOLDER}analyses/{figure}{{version}}.nc",
        output:
            picture=report(
                f"{paper.FOLDER}figures/{figure}{{version}}.png",
                caption=f"../../report/{figure}.rst",
                category="Paper",
                subcategory=title,
            ),
            vector=f"{paper.FOLDER}figures/{figure}{{version}}.pdf",
            source_data=f"{paper.FOLDER}figures/{figure}{{version}}.tsv",
        log:
            f"{paper.FOLDER}logs/draw_{figure}{{version}}.log",
        threads: 1
        resources:
            mem_mb=1500,
            runtime=10,
        params:
            figure=figure,
            folder=lambda wildcards, output: os.path.dirname(output.picture),
            code=code_digest("paper.drawing_job"),
        run:
            call_in_worker("paper.drawing_job.draw_figure", log, threads, params.figure, input.analysis, params.folder)


rule write_scorecard:
    input:
        analyses=scored_analyses,
    output:
        table=SCORECARD[0],
        page=report(SCORECARD[1], caption="../../report/scorecard.rst", category="Paper", subcategory="Scorecard"),
    log:
        f"{paper.FOLDER}logs/write_scorecard.log",
    # Its inputs depend on the targets, which a cluster job would not know.
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code_digest("paper.scorecard.scorecard_job"),
    run:
        call_in_worker(
            "paper.scorecard.scorecard_job.write_scorecard", log, threads, input.analyses, output.table, output.page
        )
