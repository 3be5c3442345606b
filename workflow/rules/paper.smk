# The paper's figures and its scorecard. The analyses behind them are in the included files.

from spider_core.paper import figure_list as paper

SCORECARD = [paper.FOLDER + "scorecard.tsv", paper.FOLDER + "scorecard.html"]


def changed_sizes(figure):
    return paper.changed_sizes(figure, CONFIG.paper)


def scored_analyses(wildcards):
    return paper.analyses_of(*paper.scored_figures(workflow.dag_settings.targets))


include: "paper_simulations.smk"
include: "paper_recordings.smk"
include: "paper_outcome.smk"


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
            f"{paper.FOLDER}analyses/{figure}{{version}}.nc",
        output:
            report(
                f"{paper.FOLDER}figures/{figure}{{version}}.png",
                caption=f"../report/{figure}.rst",
                category="Paper",
                subcategory=title,
            ),
            multiext(f"{paper.FOLDER}figures/{figure}{{version}}", ".pdf", ".tsv"),
        log:
            f"{paper.FOLDER}logs/draw_{figure}{{version}}.log",
        threads: 1
        resources:
            mem_mb=1500,
            runtime=10,
        params:
            figure=figure,
            folder=paper.FOLDER + "figures",
            code=code_version("plots", "paper"),
        run:
            call = in_worker("paper.drawing_job.draw_figure", log, threads)
            call(params.figure, input[0], params.folder)


rule write_scorecard:
    input:
        scored_analyses,
    output:
        table=SCORECARD[0],
        page=report(SCORECARD[1], caption="../report/scorecard.rst", category="Paper", subcategory="Scorecard"),
    log:
        paper.FOLDER + "logs/write_scorecard.log",
    # Its inputs depend on the targets, which a cluster job would not know.
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code_version("paper/scorecard"),
    run:
        call = in_worker("paper.scorecard.scorecard_job.write_scorecard", log, threads)
        call(input, output.table, output.page)
