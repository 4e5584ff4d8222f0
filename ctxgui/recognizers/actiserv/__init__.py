"""ActiServ, the system of Berchtold, Budde, Gordon, Schmidtke and Beigl 2010.

Means and variances go to recurrent fuzzy classifiers, one per conditional context. Training
leaves a pool of such sets, from which each subject can be given their own.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.core.wording import counted, listed
from ctxgui.features import catalogue
from ctxgui.features.motion import AXES
from ctxgui.features.table import FeatureSet
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.calibration import calibrate
from ctxgui.recognizers.actiserv.features import MeanAndVariance
from ctxgui.recognizers.actiserv.model import PoolModel
from ctxgui.recognizers.actiserv.tables import result_tables
from ctxgui.recognizers.actiserv.trainers import Community, subsets, train_pool
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.settings import Setting, chosen, stationary, vehicles
from ctxgui.recognizers.training import data_notes, fit_scaler, storable

__all__ = ["NAME", "choose_features", "fit", "restore", "result_tables", "settings"]

NAME = "actiserv"
PAGE = "ctxgui.gui.reasoning.actiserv:ActiservPage"
FAMILIES = (MeanAndVariance,)
restore = PoolModel.restore

_WINDOW = 4.0
_REST = "other classes"


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    riding = vehicles(classes)
    still = [name for name in stationary(classes) if name not in riding]
    rest = [name for name in classes if name not in still + riding]
    groups = {
        "no movement": still,
        "movement" if still or riding else "all": rest,
        "vehicle": riding,
    }
    return (
        Setting(
            "groups",
            "groups",
            "Conditional contexts",
            "Each group of classes gets a module. Classes in no group share one more.",
            {name: members for name, members in groups.items() if members},
        ),
        Setting(
            "tau",
            "number",
            "Least membership τ",
            "A window whose class has a lower membership is shown as unknown.",
            0.75,
        ),
        Setting(
            "window",
            "number",
            "Window",
            "The time over which means and variances are taken.",
            _WINDOW,
            "s",
            0.2,
            30.0,
        ),
        Setting(
            "sets",
            "number",
            "Sets to train",
            "Each learns from another random subset of the subjects.",
            20,
            low=1,
            high=200,
        ),
        Setting(
            "subjects_per_set",
            "number",
            "Subjects per set",
            "With no more subjects than this, there is one set.",
            4,
            low=1,
            high=100,
        ),
        Setting(
            "pool",
            "number",
            "Sets to keep",
            "The best on everyone's check data stay in the pool, and the rest are dropped.",
            12,
            low=1,
            high=200,
        ),
    )


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> WindowedFeatures:
    streams = catalogue.streams_by_kind(sessions, options.sensors)
    # The parts of the acceleration stand in for it only where it is missing.
    bare = [
        s
        for s in sessions
        if not ("accelerometer" in streams and s.stream_of_kind("accelerometer"))
    ]
    parts = [
        k for k in ("linear_acceleration", "gravity") if any(s.stream_of_kind(k) for s in bare)
    ]
    families = []
    for kind in ("accelerometer", *parts, "gyroscope"):
        if axes := tuple(a for a in AXES if any(s.channel(a) for s in streams.get(kind, ()))):
            families.append(MeanAndVariance(kind, axes, options.orientation == "any"))
    if not families:
        raise catalogue.no_sensor_error(sessions, "acceleration or rotation")
    window = float(options.settings.get("window", _WINDOW))
    return WindowedFeatures(
        tuple(families), window, min(window, 1.0), catalogue.are_clips(sessions, window)
    )


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> PoolModel:
    scaler = fit_scaler(features, examples, options)
    given = chosen(settings(examples.classes), options.settings)
    names, contexts = _contexts(examples.classes, given["groups"])
    rng, subjects = np.random.default_rng(options.seed % 2**32), np.unique(examples.subjects)
    community = Community(scaler(examples.table.values), examples.labels, examples.subjects)
    sample = community.slices(subjects.tolist(), True, rng)
    memberships = subsets(subjects, int(given["subjects_per_set"]), int(given["sets"]), rng)
    trained = train_pool(community, memberships, contexts, sample, rng, progress)
    candidates = tuple(candidate for candidate, _ in trained)
    pool = tuple(modules for _, modules in trained[: int(given["pool"])])
    sharpness, _ = calibrate(pool[0].classify(sample.values, sample.fresh).firing, sample.labels)
    notes = data_notes(features, examples, scaler)
    if len(names) == 1:
        notes.append("All classes are in one module, so there is no complementary class or queue.")
    if empty := [name for name in given["groups"] if name not in names]:
        notes.append(f"No module for {listed(empty)}: training had none of those classes.")
    if len(trained) == 1:
        notes.append("The pool has one set, so personalising can only mask it.")
    else:
        notes.append(
            f"The pool keeps {len(pool)} of {len(trained)} sets, each from "
            f"{counted(len(memberships[0]), 'subject')}. Personalise to choose among them."
        )
    progress.update(1.0)
    parts = scaler, names, candidates, pool, sample, float(given["tau"]), sharpness
    return PoolModel(storable(features), tuple(notes), *parts)


def _contexts(
    classes: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> tuple[tuple[str, ...], Array]:
    """The names of the modules that have classes, and each class's module."""
    homes = [next((name for name in groups if c in groups[name]), _REST) for c in classes]
    names = [name for name in dict.fromkeys([*groups, _REST]) if name in homes]
    return tuple(names), np.array([names.index(home) for home in homes])
