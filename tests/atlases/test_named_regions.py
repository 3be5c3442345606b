import numpy as np
import pytest

from spider_core.atlases.centres import locate
from spider_core.atlases.named_regions import named_places


def test_spelled_out_regions_lie_where_anatomy_has_them():
    names = ["Anterior insula", "Posterior insula", "ctx-rh-precuneus", "Cuneus", "Precentral gyrus", "mine"]
    front, back, precuneus, cuneus, precentral, unknown = named_places(names)
    assert front[1] > back[1] > precuneus[1] > cuneus[1] and precentral[2] > front[2]
    assert precuneus[0] > 0 > cuneus[0] and np.isnan(unknown).all()
    assert np.isnan(locate(names).points).all()  # so no gradient is tested on them


@pytest.mark.parametrize("names", [["Hippocampus", "Amygdala", "Medial frontal cortex"], ["Cuneus", "x1", "x2"]])
def test_names_that_a_rat_could_have_or_that_are_mostly_unknown_are_not_placed(names):
    assert np.isnan(named_places(names)).all()
