"""How many road anomalies does `kantola` find in real recordings, and how many that are none?

    python benchmarks/road_anomalies.py DATA

Each snippet of road-surface.zip (González et al. 2017) is taken to be within a drive and searched
whole, as one window. It is flagged if its strongest jolt reaches the threshold: the default one,
or one that is set on the other folds to flag a tenth of their regular road.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from ctxgui.features.windowed import Windows
from ctxgui.recognizers.kantola.features import RoadJolt
from ctxgui.recognizers.kantola.model import THRESHOLD
from ctxgui.store.project import Project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.training.fitting import labelled_entries

ANOMALIES = ("asphalt_bumps", "metal_bumps", "potholes")
FALSE_ALARMS = 0.1


def flagged_fractions(project: Project) -> dict[str, dict[str, float]]:
    """Per threshold, the fraction of snippets flagged: of all the anomalies, then of each class."""
    tier, jolt, rows = project.tier("road"), RoadJolt(("accelerometer",)), []
    for entry, segments in labelled_entries(project, tier, None):
        session = entry.open().session
        size = jolt.compute(session, Windows(np.zeros(1), session.duration))[0, 0]
        rows.append((size, tier.shown(segments.spans[0].class_id).name, entry.subject))
    sizes, classes, folds = map(np.array, zip(*rows, strict=True))
    regular = classes == "regular_road"
    fitted = [np.quantile(sizes[regular & (folds != fold)], 1 - FALSE_ALARMS) for fold in folds]
    groups = {"anomalies": np.isin(classes, ANOMALIES)}
    groups |= {str(name): classes == name for name in np.unique(classes)}
    thresholds = {f"{THRESHOLD:g} m/s², the default": THRESHOLD, "Set on other folds": fitted}
    return {
        title: {name: float((sizes >= threshold)[own].mean()) for name, own in groups.items()}
        for title, threshold in thresholds.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds road-surface.zip")
    source = parser.parse_args().data / "road-surface.zip"
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder) / "road-surface")
        import_recordings(project, [source], ImportOptions())
        for title, fractions in flagged_fractions(project).items():
            print(
                f"{title}: "
                + ", ".join(f"{name} {fraction:.1%}" for name, fraction in fractions.items())
            )


if __name__ == "__main__":
    main()
