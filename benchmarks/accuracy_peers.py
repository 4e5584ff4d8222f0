"""How does `bayes` compare with general time-series classifiers on the same windows?

    pip install -e ".[peers]"
    python benchmarks/accuracy_peers.py DATA

The peers get the six raw axes and their default settings. All three methods are trained and
scored on every fourth labelled window, leaving one subject out.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import tsfel
from accuracy import ACTIVITY_SETS, Bench, Outcome, held_out, speed
from aeon.transformations.collection.convolution_based import MiniRocket
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifierCV
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ctxgui.core.columns import Array
from ctxgui.recognizers.base import TrainOptions
from ctxgui.workflows.training.fitting import LabelledSession

RATE = 50
STRIDE = 4


def thinned(session: LabelledSession) -> LabelledSession:
    rows = np.flatnonzero(session.labels >= 0)[::STRIDE]
    return replace(session, table=session.table.take(rows), labels=session.labels[rows])


def raw_windows(labelled: LabelledSession) -> Array:
    """Shape (windows, 6, samples)."""
    session = labelled.entry.open().session
    axes = np.hstack(
        [session.stream(kind).matrix("xyz") for kind in ("accelerometer", "gyroscope")]
    )
    firsts = np.round(labelled.table.starts * RATE).astype(int)
    return axes[firsts[:, None] + np.arange(4 * RATE)].transpose(0, 2, 1)


def tsfel_forest(windows: Array, labels: Array, subjects: Array) -> Array:
    settings, start = tsfel.get_features_by_domain(), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        rows = [
            tsfel.time_series_features_extractor(settings, w.T, fs=RATE, verbose=0, n_jobs=None)
            for w in windows
        ]
    each = 1000 * (time.process_time() - start) / len(windows)
    print(f"TSFEL, {rows[0].shape[1]} features: {each:.0f} ms a window")
    values = np.nan_to_num(np.vstack([row.to_numpy() for row in rows]).astype("f4"))
    forest = RandomForestClassifier(random_state=0)
    return cross_val_predict(forest, values, labels, groups=subjects, cv=LeaveOneGroupOut())


def minirocket_ridge(windows: Array, labels: Array, subjects: Array) -> Array:
    """The kernels' biases are drawn once from all windows, without their labels."""
    values = MiniRocket(n_kernels=5000, random_state=0).fit_transform(windows.astype("f4"))
    ridge = make_pipeline(StandardScaler(), RidgeClassifierCV(alphas=np.logspace(-3, 3, 10)))
    return cross_val_predict(ridge, values, labels, groups=subjects, cv=LeaveOneGroupOut())


def compare(bench: Bench, name: str) -> None:
    dataset = bench.dataset(name, TrainOptions("fixed"))
    dataset = replace(dataset, sessions=tuple(map(thinned, dataset.sessions)))
    outcomes = [
        Outcome.of(model.classify(s.table, "none"), (s.table, s.labels), classes)
        for model, classes, own in held_out(dataset)
        for s in own
    ]
    print(f"{name}, bayes: {Outcome.pooled(outcomes).accuracy:.1f}")
    windows = np.concatenate([raw_windows(s) for s in dataset.sessions])
    labels = np.concatenate([s.labels for s in dataset.sessions])
    subjects = np.concatenate([[s.entry.subject] * len(s.labels) for s in dataset.sessions])
    peers: list[Callable[[Array, Array, Array], Array]] = [tsfel_forest, minirocket_ridge]
    for peer in peers:
        accuracy = balanced_accuracy_score(labels, peer(windows, labels, subjects))
        print(f"{name}, {peer.__name__}: {100 * accuracy:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' zips")
    parser.add_argument("--work", type=Path, help="keep the imported projects here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.data, arguments.work or Path(scratch), "bayes")
        speed(bench)
        for name in ACTIVITY_SETS:
            compare(bench, name)


if __name__ == "__main__":
    main()
