import io
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import spider_core as sp
from spider_core.plots.brain import brain_figure
from spider_core.plots.brain_caption import brain_caption
from spider_core.plots.brain_support import drawn_pairs
from spider_core.plots.node_map import NodeMap
from spider_core.plots.sheet import WIDTH
from tests.helpers import driven, spectrum_of

# The last drives the others. By division, the order is not alphabetical.
MOUSE, HUMAN, PLAIN = ["VISp", "CA1", "LGd"], ["Cuneus_L", "Precentral_R", "Insula_L"], ["b", r"$\frac$", "a"]


def axes():
    return Figure().subplots()


def drawn(ax, name):
    (collection,) = (own for own in ax.collections if own.get_gid() == name)
    return [path.vertices for path in collection.get_paths()]


def marked(ax):
    """(source, target) of a matrix's dots, as its axes name them."""
    across, down = ([label.get_text() for label in labels] for labels in (ax.get_xticklabels(), ax.get_yticklabels()))
    return {(across[int(x)], down[int(y)]) for x, y in ax.collections[0].get_offsets()}


@pytest.mark.parametrize("names", [MOUSE, HUMAN, PLAIN])
def test_arrows_on_the_brain_run_from_the_driver(names):
    found = sp.arrows(spectrum_of(driven(), names=names))
    ax = sp.plot_brain(found, ax=axes())
    ax.figure.draw_without_rendering()
    for view in range(1 if names is PLAIN else 2):
        rims = np.array([np.linspace(own[:-1], own[1:], 9).reshape(-1, 2) for own in drawn(ax, f"nodes-{view}")])

        def nearest(point, rims=rims):
            return found.node.values[np.linalg.norm(rims - point, axis=2).min(axis=1).argmin()]

        ends = {
            (nearest(corners[len(corners) // 2 - 1]), nearest(corners[0])) for corners in drawn(ax, f"arrows-{view}")
        }
        assert ends == {(source, target) for target, source in found.arrow.to_series().loc[lambda own: own].index}
        assert ends >= {(names[2], names[0]), (names[2], names[1])}


def test_noise_gets_lines_only_when_asked_and_never_an_arrow(rng):
    found = sp.arrows(spectrum_of(rng.standard_normal((6000, 3)), names=MOUSE))
    assert not any(str(own.get_gid()).startswith("lines") for own in sp.plot_brain(found, ax=axes()).collections)
    ax = sp.plot_brain(found, "theta", axes(), unsupported=True)
    assert not drawn(ax, "arrows-0") and len(drawn(ax, "lines-0")) == 3 and "No supported arrows" in ax.get_title()


def test_the_matrix_is_ordered_by_division_and_keeps_its_labels():
    ax = sp.plot_arrows(sp.arrows(spectrum_of(driven(), names=MOUSE)), ax=axes())
    assert [label.get_text() for label in ax.get_xticklabels()] == MOUSE
    assert marked(ax) >= {("LGd", "VISp"), ("LGd", "CA1")} and ax.images[0].get_array()[0, 2] > 0


def test_a_contrast_marks_only_what_is_supported():
    nodes, edge = ["CA1", "VISp"], ("target", "source")
    contrast = xr.Dataset(
        {"difference": (edge, [[0, -0.2], [0.3, 0]]), "q_value": (edge, [[np.nan, 0.01], [0.4, np.nan]])},
        {"target": nodes, "source": nodes, "condition": ["sleep", "wake"]},
    )
    ax = sp.plot_contrast(contrast, ax=axes())
    assert marked(ax) == {("VISp", "CA1")} and ax.images[0].get_array()[1, 0] == -0.2
    assert "sleep less wake" in ax.images[0].colorbar.ax.get_ylabel()
    with pytest.raises(sp.InputError, match="Choose one"):
        sp.plot_contrast(contrast.expand_dims(comparison=["a", "b"]), ax=axes())
    with pytest.raises(sp.InputError, match="result of arrows"):
        sp.plot_brain(contrast, ax=axes())


def test_a_contrast_greys_what_it_did_not_test_and_says_when_that_is_all():
    nodes, edge = ["a", "b"], ("target", "source")
    contrast = xr.Dataset(
        {"difference": (edge, [[0, -9], [0.3, 0]]), "q_value": (edge, [[np.nan, np.nan], [0.01, np.nan]])},
        {"target": nodes, "source": nodes, "condition": ["sleep", "wake"]},
    )
    ax = sp.plot_contrast(contrast, ax=axes())
    assert ax.images[0].get_array().compressed().tolist() == [0.3] == [ax.images[0].norm.vmax]
    ax = sp.plot_contrast(contrast.assign(ladder_p_value=0.2), ax=axes())
    assert not marked(ax) and "No difference is supported" in ax.get_title()
    ax = sp.plot_contrast(contrast.assign(q_value=contrast.q_value * np.nan), ax=axes())
    assert "No pair could be tested" in ax.get_title() and "supported" not in ax.get_title()


def result(nodes, groups=None, positions=None):
    """All is supported: the first node leads the second, the first group the second, and levels rise in order."""
    size, edge = len(nodes), ("target", "source")
    arrow = np.zeros((size, size), bool)
    arrow[1, 0] = True
    found = xr.Dataset(
        {
            "arrow": (edge, arrow),
            "own_lead": (edge, np.subtract.outer(range(size), range(size)) / size),
            "level": ("node", np.linspace(-1, 1, size)),
            "node_lead": ("node", np.linspace(1, -1, size)),
            "node_q_value": ("node", [0.01] + [0.5] * (size - 1)),
            "network_q_value": 0.01,
            "ladder_p_value": 0.01,
        },
        dict.fromkeys(("node", *edge), nodes),
    )
    if groups:
        names = sorted(set(groups) - {""})
        found = found.assign_coords(target_group=names, source_group=names).assign(node_group=("node", groups))
        found["group_arrow"] = (("target_group", "source_group"), np.diag([True] + [False] * (len(names) - 2), -1))
    return found if positions is None else found.assign(position=(("node", "axis"), np.array(positions, float)))


def fills(ax):
    return next(own for own in ax.collections if own.get_gid() == "nodes-0").get_facecolors()[:, :3]


def words(ax):
    return [text.get_text() for text in ax.texts]


def test_nothing_looks_supported_unless_the_ladder_passes():
    found = result(MOUSE, ["Isocortex", "Hippocampal", "Thalamus"])
    ax = sp.plot_brain(found, ax=axes())
    (leader, _, follower), (shape,) = fills(ax), drawn(ax, "group-arrows")
    assert leader[2] > leader[0] and follower[0] > follower[2] and "▲VISp" in words(ax)
    boxes = {text.get_text(): text.get_position() for text in ax.texts}  # the later are in the view of groups
    to_tip, to_tail = (np.linalg.norm(shape[at] - boxes["Isocortex"]) for at in (0, len(shape) // 2 - 1))
    assert to_tip < to_tail

    failed = found.assign(ladder_p_value=0.06)
    ax = sp.plot_brain(failed, ax=axes())
    assert np.allclose(fills(ax), 1) and not drawn(ax, "arrows-0") and "VISp" in words(ax)
    assert not any(own.get_gid() == "group-arrows" for own in ax.collections)
    assert not marked(sp.plot_arrows(failed, ax=axes())) and brain_caption(failed).startswith("No lead is supported")


def test_levels_need_support_in_their_own_band():
    found = result(MOUSE)
    for name in ("arrow", "own_lead", "level", "node_lead", "node_q_value", "network_q_value"):
        found[f"band_{name}"] = (found[name] + 0.5 if "q_" in name else found[name]).expand_dims(band=["theta"])
    ax = sp.plot_brain(found, "theta", axes())
    assert np.allclose(fills(ax), 1) and len(drawn(ax, "arrows-0")) == 1 and "Level" not in words(ax)


def test_files_of_earlier_releases_and_nodes_of_a_tree_draw():
    old = result(MOUSE).drop_vars(["level", "network_q_value", "ladder_p_value"])
    ax = sp.plot_brain(old, ax=axes())
    assert len(drawn(ax, "arrows-0")) == 1 and (fills(ax).min(axis=1) < 1).tolist() == [True, False, False]
    found = result(["a", "b", "c"], ["y", "x", "y"], [(-40, -60, 10), (-50, 0, 0), (-20, 40, 30)])
    node = xr.DataTree.from_dict({"conditions/wake/arrows": found})["conditions/wake/arrows"]
    assert len(drawn(sp.plot_brain(node, ax=axes()), "nodes-1")) == 3 and "glass brain" in brain_caption(node)
    assert [label.get_text() for label in sp.plot_arrows(node, ax=axes()).get_xticklabels()] == ["b", "c", "a"]


CASES = {
    "scalp": (["Fp1", "Fz", "C3", "T4", "O1", "EOG"], ["Frontal", "Frontal", "Central", "Temporal", "Occipital", ""]),
    "human": ([f"{side} {lobe} gyrus, left" for side in ("Superior", "Middle") for lobe in ("frontal", "temporal")],),
    "mouse": (["VISp", "VISp (field)", "LGd", "CA1", "BLA", "mine"], ["a", "a", "b", "b", "c", "d"]),
    "unknown": ([f"A rather long name of area {i}" for i in range(24)], ["x", "y", "z"] * 8),
}


@pytest.mark.parametrize("anatomy", CASES)
def test_every_node_is_named_and_no_words_collide_or_leave_the_figure(anatomy):
    found = result(*CASES[anatomy])
    figure = brain_figure(found)
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    assert NodeMap.of(found).anatomy == anatomy and min(text.get_fontsize() for text in texts) * 390 / WIDTH / 72 > 8
    assert all(any(node[-2:] in text.get_text() for text in texts) for node in found.node.values)
    boxes = [text.get_window_extent().padded(-1.5) for text in texts]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_svg_has_a_shape_for_each_of_many_nodes_and_each_drawn_pair(rng):
    found = result([f"contact {i}" for i in range(150)], positions=rng.uniform(-40, 40, (150, 3)))
    found.position[0] = np.nan
    content = io.StringIO()
    brain_figure(found, unsupported=True).savefig(content, format="svg")
    page = ElementTree.fromstring(content.getvalue())
    for name, count in zip(("nodes", "arrows", "lines"), (150, *map(len, drawn_pairs(found, None))), strict=True):
        group = page.find(f".//*[@id='{name}-0']")
        assert len(group.findall("{*}path") + group.findall(".//{*}use")) == count
