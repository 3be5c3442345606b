import pytest

from spider_core.plots.style import short_names


@pytest.mark.parametrize("most", [10, 16, 24])
@pytest.mark.parametrize(
    "names",
    [
        ["Medial segment of precentral gyrus", "Medial segment of superior frontal gyrus"],
        ["Superior temporal gyrus of the left side", "Superior temporal cortex of the left side"],
        [f"Primary somatosensory area barrel field layer {layer}" for layer in ("2/3", "4", "5", "6a", "6b")],
        [f"{'x' * 30}{one}{'y' * 30}{other}{'z' * 30}" for one in "ab" for other in "ab"],
    ],
)
def test_long_names_stay_distinct(names, most):
    labels = short_names(names, most)
    assert len(set(labels)) == len(names) and max(map(len, labels)) <= most


def test_only_what_is_too_long_is_changed_and_its_side_is_kept():
    names = ["Middle frontal gyrus", "Opercular part of inferior frontal gyrus", "a$b", "Q" * 40 + "_L"]
    assert short_names(names) == [names[0], "Opercular inf. frontal", r"a\$b", "Q" * 21 + "…_L"]
