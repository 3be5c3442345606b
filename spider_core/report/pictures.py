"""The report's figures, as SVG with the numbers behind them."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spider_core.analysis.leads.ladder import POPULATION
from spider_core.atlases.centres import Positions, locate
from spider_core.io.tidy import ALL, table
from spider_core.plots.brain import draw_brain, drawn_pairs
from spider_core.plots.brain_views import Sheet, lay_out
from spider_core.plots.contrast_panels import PREFIXES, plot_contrast
from spider_core.plots.hierarchies import draw_shares, plot_incoherence, plot_levels
from spider_core.plots.ladder_panels import draw_spectrum, draw_subjects, subjects_values
from spider_core.plots.matrices import draw_flow, in_span
from spider_core.plots.style import BLUE, FLOW_LABEL, RED, plain
from spider_core.report.lead_story import Story, comparison_of, measure_of
from spider_core.report.wording import band_name, capitalised, in_band

Columns = Mapping[str, Any]
_MOST_COURSES = 3


@dataclass
class Gallery:
    """Makes the panels of one page. Each method returns what the template's macro `panel` takes."""

    positions: Positions
    numbers: list[dict[str, Any]] = field(default_factory=list)  # for the page's script, by panel
    _sheets: dict[tuple[str, ...], Sheet] = field(default_factory=dict)

    def _panel(self, figure: Figure, name: str, tables: Mapping[str, Columns], **more: Any) -> dict[str, Any]:
        content, number = io.StringIO(), len(self.numbers)
        # The salt keeps apart the ids of the page's pictures.
        with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": str(number)}):
            figure.savefig(
                content, format="svg", dpi=150, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
            )
        listed = {key: {title: _listed(values) for title, values in table.items()} for key, table in tables.items()}
        self.numbers.append({"name": name, "tables": listed, **more})
        return {"number": number, "name": name, "svg": "<svg" + content.getvalue().partition("<svg")[2]}

    def brain(self, label: str, arrows: xr.Dataset, band: str | None, unsupported: bool = False) -> dict[str, Any]:
        nodes = tuple(arrows.node.values.tolist())
        if nodes not in self._sheets:
            self._sheets[nodes] = lay_out(locate(nodes, self.positions))
        sheet, figure = self._sheets[nodes], _fixed_figure(5.6, 3.7)
        draw_brain(figure.add_axes((0, 0.07, 1, 0.85)), arrows, band, sheet, unsupported)
        heads, lines = drawn_pairs(arrows, band)
        chosen = in_span(arrows, "arrow", band).copy()
        chosen[*lines.T] = unsupported
        edges = _edges(arrows, chosen, ("own_lead", "own_lead_low", "own_lead_high", "q_value", "arrow"), band)
        edges["n_subjects"] = arrows.n_subjects.values[chosen]
        by_node = {name: in_span(arrows, name, band) for name in ("node_lead", "node_q_value", "level")}
        name = " ".join(filter(None, [label, "leads" if unsupported else "arrows", band_name(band)]))
        tables = {"pairs": edges, "nodes": {"node": nodes, **by_node}}
        if "group_lead" in arrows:
            groups = table(arrows, "group")
            tables["groups"] = groups[groups.band == (band or ALL)].drop(columns="band").to_dict("list")
        clicks = {"study": label, "band": band, "nodes": nodes, "arrows": heads.tolist(), "lines": lines.tolist()}
        return self._panel(
            figure, name, {key: _labelled(own, label, band) for key, own in tables.items()}, brain=clicks
        )

    def contrast(self, contrast: xr.Dataset, quantity: str, band: str | None) -> dict[str, Any]:
        nodes = contrast.target.values.tolist()
        margin = 0.5 + 0.052 * max(len(plain(node)) for node in nodes)
        figure = _fixed_figure(4.6 + margin, 3.9 + margin)
        width, height = figure.get_size_inches()
        ax = figure.add_axes((margin / width, margin / height, 3.6 / width, 3.6 / height))
        plot_contrast(contrast, band, ax, quantity, self.positions)
        names = [PREFIXES[quantity] + name for name in ("difference", "p_value", "q_value")]
        known = np.isfinite(in_span(contrast, names[0], band))
        sign = " less ".join(comparison_of(contrast))
        tables = {"pairs": _labelled(_edges(contrast, known, names, band), sign, band)}
        return self._panel(figure, f"change of {quantity}, {sign}, {band_name(band)}", tables)

    def finding(self, story: Story) -> dict[str, Any] | None:
        """The first gradient, or else pair of groups, that is supported: subject by subject, and by frequency."""
        claim = next((own for own in story.claims if own.finding.family.rung in ("gradient", "group")), None)
        if claim is None or claim.finding.family.scope != POPULATION:
            return None
        found, result, tables = claim.finding, story.result, {}
        rung, band, has_subjects = found.family.rung, found.bands[0], result.attrs["content"] == "arrows"
        label = textwrap.fill(capitalised("".join(measure_of(result, found))), 28)
        figure = Figure((5.6 if has_subjects else 4.2, 2.2))
        *left, right = figure.subplots(1, 1 + has_subjects, squeeze=False)[0]
        for ax in left:
            values = subjects_values(result, found.where, band)
            draw_subjects(ax, values, (found.estimate, found.low, found.high), label)
            own = {"subject": list(values), found.family.estimate: list(values.values())}
            tables["subjects"] = _labelled(own, story.title, band, found.where)
        draw_spectrum(right, result, rung, found.where, label)
        names = [f"{rung}_{name}" for name in ("spectrum", "spectrum_low", "spectrum_high", "cluster_p_value")]
        own = {"frequency": result.frequency.values} | {name: result[name].sel(found.where).values for name in names}
        tables["frequencies"] = _labelled(own, story.title, False, found.where)
        name = ", ".join(filter(None, [story.title, " to ".join(list(found.where.values())[::-1]), band_name(band)]))
        left_words = (
            f"Left: each subject {in_band(band)}, with the estimate and its 95% interval. Right: by" if left else "By"
        )
        caption = f"{claim.statement} {left_words} frequency; dots pass the cluster test."
        return self._panel(figure, name, tables) | {"caption": caption}

    def time_course(self, label: str, course: xr.Dataset) -> dict[str, Any] | None:
        """The few pairs that are most worth a look. None where the course could not be followed."""
        from spider_core.plots.time_courses import leading_pairs, plot_time_course

        if not (pairs := leading_pairs(course, _MOST_COURSES)):
            return None
        figure, rows = Figure((5.6, 0.4 + 1.5 * len(pairs))), []
        for ax, (source, target) in zip(
            figure.subplots(len(pairs), sharey=True, squeeze=False)[:, 0], pairs, strict=True
        ):
            plot_time_course(course, source, target, ax=ax).set_ylabel("Excess flow")
            ax.label_outer()
            for start, end in ((source, target), (target, source)):
                edge = course.sel(source=start, target=end)
                values = zip(edge.time.values, edge.excess_flow.values, edge.arrow.values, strict=True)
                rows += [(start, end, *own) for own in values]
        columns = dict(zip(("source", "target", "time", "excess_flow", "arrow"), zip(*rows, strict=True), strict=True))
        return self._panel(figure, f"{label} time course".strip(), {"pairs": _labelled(columns, label, None)})

    def hierarchy(self, label: str, hierarchy: xr.Dataset, band: str, supported: bool) -> dict[str, Any]:
        figure = Figure((11, 3.8))
        sweep, shares, levels = figure.subplots(1, 3, width_ratios=(1.5, 1, 1))
        plot_incoherence(hierarchy, sweep)
        draw_shares(shares, hierarchy)
        plot_levels(hierarchy, band, levels)
        if not supported:
            levels.set_title(f"NOT SUPPORTED\n{levels.get_title()}")
            for bar in levels.patches:
                bar.set_color("#BBBBBB")
        names = {
            "frequencies": ("frequency", "sweep_incoherence", "sweep_null_mean", "sweep_null_sd"),
            "bands": ("band", "feedforward", "circulating", "reciprocal"),
        }
        tables = {
            key: _labelled({name: hierarchy[name].values for name in own}, label, False) for key, own in names.items()
        }
        by_node = {"node": hierarchy.node.values, "trophic_level": hierarchy.level.sel(band=band).values}
        return self._panel(figure, f"{label} hierarchy".strip(), tables | {"nodes": _labelled(by_node, label, band)})

    def beside_truth(self, estimate: xr.Dataset, truth: xr.Dataset) -> dict[str, Any]:
        figure = _fixed_figure(11, 3.4)
        left, middle, right = (figure.add_axes((x, 0.16, 0.23, 0.75)) for x in (0.05, 0.4, 0.76))
        known, flow, nodes = truth.flow.values, estimate.flow.values, estimate.target.values.tolist()
        draw_flow(left, known, nodes)
        draw_flow(middle, flow, nodes, estimate.imputed.values)
        left.set_title("Truth: the areas' hidden rates")
        middle.set_title("Estimate from the spikes")
        others = ~np.eye(len(nodes), dtype=bool)
        seen = (estimate.n_sessions.values > 0) & others
        for chosen, colour, name in ((seen, BLUE, "Seen together"), (estimate.imputed.values, RED, "Imputed")):
            right.scatter(known[chosen], flow[chosen], s=12, color=colour, alpha=0.7, linewidths=0, label=name)
        right.set(xlabel=f"True {FLOW_LABEL.lower()}", ylabel=f"Estimated {FLOW_LABEL.lower()}")
        right.legend(loc="upper left")
        pairs = _edges(estimate, others, ("flow", "n_sessions"), None) | {"true_flow": known[others]}
        return self._panel(figure, "estimate and truth", {"pairs": pairs})


def _fixed_figure(width: float, height: float) -> Figure:
    """In inches. Its axes are placed by the caller, as fitting them to their labels would draw everything twice."""
    figure = Figure((width, height))
    figure.set_layout_engine("none")
    return figure


def _edges(result: xr.Dataset, chosen: np.ndarray, names: Sequence[str], band: str | None) -> dict[str, Any]:
    nodes, (target, source) = result.target.values, np.nonzero(chosen)
    values = {name: in_span(result, name, band)[chosen] for name in names if name in result}
    return {"source": nodes[source], "target": nodes[target], **values}


def _labelled(columns: Columns, condition: str, band: str | bool | None, more: Columns | None = None) -> Columns:
    """With what the rows are of, so that the file speaks for itself. `band` is False for rows that have none."""
    labels = ({"condition": condition} if condition else {}) | ({} if band is False else {"band": band or ALL})
    n_rows = len(next(iter(columns.values())))
    return {name: [value] * n_rows for name, value in (labels | dict(more or {})).items()} | dict(columns)


def _listed(values: Any) -> list[Any]:
    """For JSON, which has no NaN."""
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array.tolist()
    return [float(f"{value:.5g}") if abs(value) < np.inf else None for value in array.tolist()]
