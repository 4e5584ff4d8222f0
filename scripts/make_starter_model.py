"""Fit the starter activity model to MotionSense, and write it with its credit to resources/.

    python scripts/make_starter_model.py MOTIONSENSE.zip

The zip holds the data set's A_DeviceMotion_data folder and its LICENSE. Run this again whenever
the features or the stored form of a `bayes` model change.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ctxgui.core.errors import CtxguiError
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.models import ModelRecord, write_model
from ctxgui.store.project import Project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.training.fitting import TrainingPlan, fit_record
from ctxgui.workflows.training.starter import CREDIT, NAME, starter_path

PLAN = TrainingPlan("activity", options=TrainOptions("any", ("accelerometer", "gyroscope")))


def licence_in(source: Path) -> str:
    try:
        with zipfile.ZipFile(source) as archive:
            name = next(n for n in archive.namelist() if PurePosixPath(n).name == "LICENSE")
            return archive.read(name).decode().replace("\r\n", "\n")
    except (OSError, zipfile.BadZipFile, StopIteration) as error:
        cause = "this is not a zip with MotionSense's LICENSE in it"
        raise CtxguiError(source, cause, "Zip the data together with that file.") from error


def for_shipping(record: ModelRecord) -> ModelRecord:
    """With its credit, and without the sample of training windows that a model keeps to draw."""
    state, sample = record.state, record.state["sample"]
    sample = {**sample, "points": sample["points"][:0], "labels": sample["labels"][:0]}
    # With the features' key, a test can tell that they have changed under the model.
    key = registry.get(record.recognizer).restore(state).features.key
    provenance = replace(record.provenance, options={**record.provenance.options, "features": key})
    state = {**state, "sample": sample, "notes": [CREDIT, *state["notes"]]}
    return replace(record, provenance=provenance, state=state)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("motionsense", type=Path)
    source = parser.parse_args().motionsense
    licence, path = licence_in(source), starter_path()
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch, "motionsense"))
        if failures := import_recordings(project, [source], ImportOptions()).failures:
            raise failures[0][1]
        record = for_shipping(fit_record(project, PLAN))
    write_model(path, record)
    notice = f"{path.name} holds fitted parameters, and no recordings.\n{CREDIT}\n\n{licence}"
    path.with_name(f"{NAME}-LICENSE.txt").write_bytes(notice.encode())
    subjects, windows = len(record.provenance.subjects), sum(record.provenance.windows)
    print(
        f"Wrote {path}: {path.stat().st_size:,} bytes, {windows:,} windows of {subjects} subjects."
    )


if __name__ == "__main__":
    try:
        main()
    except CtxguiError as error:
        sys.exit(str(error))
