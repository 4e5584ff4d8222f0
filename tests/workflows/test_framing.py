import numpy as np

from ctxgui.core.tier import Tier
from ctxgui.learn.gaussians import Gaussians
from ctxgui.workflows.adaptation.framing import Framing
from ctxgui.workflows.adaptation.scene import Marks, Scene, on_plane

# The first two axes part still from moving, and leave sitting on top of standing.
MEANS = np.array([[-20, 0, -3, 0], [-20, 0, 3, 0], [20, -4, 0, 0], [20, 4, 0, 0], [60, 0, 0, 9.0]])
TIER = Tier("t", "t").with_classes(["sitting", "standing", "walking", "stairs", "running"])
BEFORE = Gaussians(MEANS, np.tile(np.eye(4), (5, 1, 1)))


def scene(move=(0, 0, 0, 0)):
    none, after = np.empty(0, dtype=int), MEANS + np.outer(np.arange(5) == 2, move)
    marks = Marks(MEANS[:0], none, none > 0, np.empty(0), none)
    return Scene(TIER, BEFORE, Gaussians(after, BEFORE.covariances), MEANS[:0], none, marks)


def test_the_plane_parts_classes_that_the_first_axes_stack():
    flat = on_plane(BEFORE, Framing.of(scene(), range(4)).plane)
    gaps = np.sqrt(flat.distances(flat.means))[:4, :4]
    assert gaps[~np.eye(4, dtype=bool)].min() > 4.9 and gaps.max() < 20


def test_the_plane_holds_still_for_a_small_move_and_turns_to_show_a_large_one():
    first = Framing.of(scene(), range(4))
    assert Framing.of(scene((0, 0, 0, 0.3)), range(4), first) is first
    moved = scene((0, 0, 0, 8))
    plane = Framing.of(moved, range(4), first).plane
    assert on_plane(BEFORE, plane).distances(moved.after.means @ plane)[2, 2] > 3**2


def test_the_classes_done_are_those_labelled_or_often_nearest():
    points, labelled = MEANS[[0] * 20 + [2] * 20 + [4, 1]], np.array([-1] * 41 + [1])
    assert scene().classes_done(points, labelled) == [0, 1, 2]
