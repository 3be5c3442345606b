import nibabel
import numpy as np
import pytest
from nibabel.affines import apply_affine

from spider_core import InputError
from spider_core.atlases.aal import distance_to_brain, label_points, regions_of
from spider_core.atlases.volumes import Volume, read_volume
from spider_core.paper.registration.warping import check_template, register
from spider_core.recording.contacts import bipolar_pairs, placement_flags
from tests.stand_ins.openneuro import TO_NATIVE, phantom


def test_landmarks_get_their_regions():
    points = np.array([[-28, -20, -14], [28, -20, -14], [-56, -20, 8], [-74, -30, -8], [-90, -30, -8], [0, 0, 900]])
    assert label_points(points, 5) == ["Hippocampus_L", "Hippocampus_R", "Temporal_Sup_L", "Temporal_Mid_L", None, None]
    assert label_points(points[[0, 3]] + 0.3, 0) == ["Hippocampus_L", None]
    assert (np.sign(distance_to_brain(points)) == [-1, -1, -1, 1, 1, 1]).all()
    assert len(regions_of("left_cortex")) == 39 and len(regions_of("all")) == 116


def test_a_grid_is_paired_by_distance_and_without_loops():
    grid = {
        f"G{8 * row + column + 1:02d}": np.array([column, row, 0]) * 10.0 for row in range(3) for column in range(8)
    }
    pairs = bipolar_pairs(grid | {"H1": np.array([1.0, 0, 0])}, 15)
    assert {np.linalg.norm(grid[first] - grid[second]) for first, second in pairs} == {10}
    montage = [[(name == first) - (name == second) for name in grid] for first, second in pairs]
    assert np.linalg.matrix_rank(montage) == len(pairs) == 23


def test_a_grid_deep_inside_the_brain_is_flagged_and_a_shaft_is_not():
    points = np.array([[-30.0, y, 25] for y in range(-40, 0, 10)])
    assert "deep" in placement_flags(points, distance_to_brain(points), [True] * 4, "L")[0]
    assert not placement_flags(points, distance_to_brain(points), [False] * 4, "L")


@pytest.mark.slow
def test_registration_undoes_a_bend_that_no_affine_can():
    def bent(points):
        return points + 4 * np.sin(points[..., [1, 2, 0]] / 20)

    template = phantom()
    truth = bent(template.points())
    registration = register(Volume(template.at(truth), TO_NATIVE @ template.affine), template, 4)
    brain = distance_to_brain(truth) < 0
    native, truth = apply_affine(TO_NATIVE, template.points()[brain]), truth[brain]
    assert np.linalg.norm(apply_affine(np.linalg.inv(registration.affine), native) - truth, axis=1).mean() > 3
    assert np.linalg.norm(registration.to_mni(native) - truth, axis=1).mean() < 2


def test_only_a_whole_head_in_mni_space_is_a_template(data):
    check_template(read_volume(data / "anatomy/ch2.nii.gz"))
    for name in ("ch2bet.nii.gz", "T1.mgz"):
        with pytest.raises(InputError, match="does not fit"):
            check_template(read_volume(data / "anatomy" / name))


def test_an_image_without_an_orientation_is_refused(tmp_path):
    nibabel.save(nibabel.Nifti1Image(phantom().values, None), tmp_path / "t1.nii")
    with pytest.raises(InputError, match="left and right are unknown"):
        read_volume(tmp_path / "t1.nii")
