"""Register a real T1 to Colin27 at the workflow's settings, and measure how well.

    python -m benchmarks.registration FOLDER [PICTURE]

FOLDER holds FreeSurfer's T1.mgz, brain.mgz and talairach.xfm of one person, as in mne-misc-data; that person's
sample_ecog_ieeg.fif; and MRIcron's ch2.nii.gz and ch2bet.nii.gz. Neither brain mask is shown to the registration.
"""

import resource
import sys
import time
from pathlib import Path

import mne
import nibabel
import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial.transform import Rotation

from benchmarks.sizing import sized
from spider_core.atlases.aal import distance_to_brain, label_points
from spider_core.atlases.volumes import Volume, read_volume
from spider_core.paper.registration.check_picture import draw_contacts
from spider_core.paper.registration.warping import Registration, check_template, register
from spider_core.recording.contacts import placement_flags

# FreeSurfer's published affine from MNI305, where talairach.xfm leads, to MNI152.
MNI305_TO_152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)


def timed(t1: Volume, template: Volume) -> Registration:
    started = time.process_time()
    registration = register(t1, template, sized(2.0, 6.0))
    print(f"  {time.process_time() - started:.0f} s of CPU; correlation with the template {registration.match:.2f}")
    return registration


def brain_mask(path: Path, least: float) -> Volume:
    """What is brighter than the share `least` of white matter.

    FreeSurfer's stripped brain keeps a rim of fluid and dura, and ch2bet keeps none. Half of white matter drops it.
    """
    stripped = read_volume(path)
    white = np.percentile(stripped.values[stripped.values > 0], 90)
    return Volume(ndimage.binary_fill_holes(stripped.values > least * white).astype(np.float32), stripped.affine)


def to_mni305(folder: Path) -> np.ndarray:
    rows = np.loadtxt((folder / "talairach.xfm").read_text().replace(";", "").splitlines()[-3:])
    return np.vstack([rows, [0, 0, 0, 1]])


def summary(first: np.ndarray, second: np.ndarray) -> str:
    distances = np.linalg.norm(first - second, axis=-1)
    return (
        f"mean {distances.mean():.2f} mm, 95% within {np.percentile(distances, 95):.2f}, largest {distances.max():.2f}"
    )


def real_head(folder: Path, template: Volume, picture: str | None) -> None:
    print("A real T1")
    registration = timed(read_volume(folder / "T1.mgz"), template)
    points = template.resampled(sized(2.0, 6.0)).points()
    freesurfer = np.linalg.inv(MNI305_TO_152 @ to_mni305(folder))
    placed = {
        "FreeSurfer's affine": apply_affine(freesurfer, points),
        "affine": apply_affine(registration.affine, points),
        "non-linear": registration.from_mni(points),
    }
    for masks, least in (("masks as supplied", 0.0), ("grey and white matter", 0.5)):
        own, inside = (
            brain_mask(folder / "brain.mgz", least),
            brain_mask(folder / "ch2bet.nii.gz", least).at(points) > 0.5,
        )
        for name, native in placed.items():
            mask = own.at(native) > 0.5
            dice, ratio = 2 * (mask & inside).sum() / (mask.sum() + inside.sum()), mask.sum() / inside.sum()
            print(f"  Dice of {masks}, {name}: {dice:.3f} (ratio of volumes {ratio:.2f})")
    print("  Our affine from FreeSurfer's:", summary(placed["affine"][inside], placed["FreeSurfer's affine"][inside]))
    contacts, on_surface = real_contacts(folder)
    for shift in sized((0, 10, 20, 30), (0,)):
        moved = registration.to_mni(contacts + np.array([0, 0, shift]))
        distances = distance_to_brain(moved)
        labelled = sum(map(bool, label_points(moved, 5.0)))
        flags = placement_flags(moved, distances, on_surface, "")
        print(f"  Contacts raised by {shift} mm: {labelled} of {len(moved)} labelled; flags: {flags}")
        if picture and not shift:
            draw_contacts("A real T1 and its contacts", flags, moved, registration.warped, picture)


def real_contacts(folder: Path) -> tuple[np.ndarray, list[bool]]:
    """In the T1's world. The file has them in head coordinates, with its landmarks taken from talairach.xfm."""
    info = mne.io.read_info(folder / "sample_ecog_ieeg.fif", verbose="error")
    landmarks = mne.io.read_fiducials(Path(mne.__file__).parent / "data/fsaverage/fsaverage-fiducials.fif")[0]
    left, nose, right = apply_affine(np.linalg.inv(to_mni305(folder)), [1000 * one["r"] for one in landmarks])
    to_head = mne.transforms.get_ras_to_neuromag_trans(nose, left, right)
    picks = mne.pick_types(info, ecog=True, seeg=True, exclude=())
    positions = apply_affine(np.linalg.inv(to_head), [1000 * info["chs"][i]["loc"][:3] for i in picks])
    return positions, [kind == "ecog" for kind in info.get_channel_types(picks)]


def known_warp(template: Volume) -> None:
    """The template as a smaller, tilted, smoothly bent head, with uneven brightness and noise."""
    print("A known warp of the template")
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", [-15, 5, 8], degrees=True).as_matrix() * [1.1, 1.05, 1.12]
    affine[:3, 3] = 5, -40, -30

    def to_mni(points: np.ndarray) -> np.ndarray:
        placed = apply_affine(affine, points)
        return placed + 4 * np.sin(placed[..., [1, 2, 0]] * 2 * np.pi / 110 + [0.5, 2, 4])

    grid = Volume(np.empty((150, 180, 160)), nibabel.affines.from_matvec(1.25 * np.eye(3), [-98, -95, -50]))
    points = grid.points()
    truth = to_mni(points)
    values = template.at(truth) * (1 + points[..., 1] / 600) + np.random.default_rng(0).normal(0, 4, grid.values.shape)
    registration = timed(Volume(np.abs(values).astype(np.float32), grid.affine), template)
    points, truth = points[::3, ::3, ::3], truth[::3, ::3, ::3]
    depth = distance_to_brain(truth)
    for name, where in (("brain", depth < 0), ("outer 5 mm", (depth > -5) & (depth < 0))):
        print(
            f"  Error in the {name}, affine:",
            summary(apply_affine(np.linalg.inv(registration.affine), points[where]), truth[where]),
        )
        print(f"  Error in the {name}, non-linear:", summary(registration.to_mni(points[where]), truth[where]))


def wrong_header(folder: Path, template: Volume) -> None:
    """The correlation of a registration that cannot succeed, for the limit below which patients are flagged."""
    print("The real T1 with front and back swapped")
    t1 = read_volume(folder / "T1.mgz")
    timed(Volume(t1.values, np.diag([-1, -1, 1, 1]) @ t1.affine), template)


def main(folder: Path, picture: str | None) -> None:
    check_template(template := read_volume(folder / "ch2.nii.gz"))
    real_head(folder, template, picture)
    if sized(True, False):
        known_warp(template)
        wrong_header(folder, template)
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    main(Path(sys.argv[1]), next(iter(sys.argv[2:]), None))
