"""`check_recognizer` passes the manual's recognizer, and says what is wrong with broken ones."""

import subprocess
import sys
from types import ModuleType

import pytest

from ctxgui import CtxguiError
from ctxgui.extend import check_recognizer
from tests.plugins import MODULES

SMOOTH = "smoothed(table, probabilities, self.features.hop, smoothing, earlier)"
SETTINGS = """
from ctxgui.extend import Setting
def settings(classes):
    return [Setting("k", "number", "K", "How many.", 5)]
"""
SOUND_ONLY = """
from dataclasses import replace
every_sensor = choose_features
def choose_features(sessions, options):
    return every_sensor(sessions, replace(options, sensors=("audio",)))
"""


@pytest.fixture
def centroid(monkeypatch):
    def edited(old="", new="", added=""):
        assert old in MODULES["centroid"]
        monkeypatch.setitem(sys.modules, "edited", module := ModuleType("edited"))
        exec(MODULES["centroid"].replace(old, new) + added, vars(module))
        return module

    return edited


def test_it_takes_a_module_or_a_name(centroid):
    check_recognizer(centroid())
    check_recognizer("kantola")
    with pytest.raises(CtxguiError, match="no such recognizer"):
        check_recognizer("oracle")


def test_a_recognizer_need_not_read_motion(centroid):
    check_recognizer(centroid(added=SOUND_ONLY))


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (("def restore", "def rebuild"), "centroid lacks restore"),
        (("def is_unfamiliar", "def is_far"), "the model lacks is_unfamiliar"),
        (("np.array(means)", "np.array(mean)"), "must give a Model. NameError"),
        (("np.array(means)", "np.array(means[::-1])"), "its balanced accuracy is 33%"),
        (("weights / weights.sum", "2 * weights / weights.sum"), "do not sum to 1"),
        ((SMOOTH, SMOOTH.replace("earlier", "None")), "piece by piece"),
        (('state["means"],', 'state["means"][::-1],'), "after restoring"),
        (('"spread": self.spread', '"spread": self.spread, "a b": 1'), "key 'a b'"),
        (("np.array(means)", "np.random.normal(means, 0.1)"), "Training twice"),
        (("np.zeros(len(table), bool)", "False"), "is_unfamiliar is not an array"),
        (("", "", SETTINGS), "setting k: it cannot be 5"),
    ],
)
def test_it_says_what_is_broken(centroid, edit, said):
    with pytest.raises(AssertionError, match=said):
        check_recognizer(centroid(*edit))


def test_it_loads_on_first_use_and_without_pytest():
    code = (
        "import sys, ctxgui.extend; assert 'ctxgui.workflows' not in sys.modules;"
        "import ctxgui.workflows.training.contract; assert 'pytest' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
