"""How many wrong labels does Review's list of suspects find?

    python benchmarks/suspects.py hapt.zip

For each seed, 5% of the segments get another class at random. Every model is trained on those
spoiled labels. The figure is the fraction of spoiled segments among twice as many top suspects.
"""

from __future__ import annotations

import argparse
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctxgui.core.edit import Edit, Track
from ctxgui.core.segment import Change, Segment
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project, is_project
from ctxgui.workflows.evaluation.errors import suspects
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.training.fitting import TrainingPlan, train


def spoil(project: Project, tier_name: str, fraction: float, seed: int) -> Edit:
    """The edit that gives that fraction of the tier's segments another class."""
    tier, generator = project.tier(tier_name), np.random.default_rng(seed)
    tracks = sorted(project.labels(DEFAULT_ANNOTATOR).segments().items())
    labels = [(track, s) for track, own in tracks if track.tier == tier.id for s in sorted(own)]
    classes = sorted({segment.class_id for _, segment in labels})
    changes: dict[Track, Change] = {}
    for index in generator.choice(len(labels), round(fraction * len(labels)), replace=False):
        track, segment = labels[index]
        other = str(generator.choice([c for c in classes if c != segment.class_id]))
        so_far = changes.get(track, Change())
        changes[track] = Change(
            (*so_far.removed, segment), (*so_far.added, replace(segment, class_id=other))
        )
    return Edit("Spoil labels", changes)


def measure(project: Project, tier: str, fraction: float, seed: int) -> tuple[int, int, int, int]:
    """The number spoiled; of those, how many are in the top n and 2n; and in 2n, set right."""
    edit, labels = spoil(project, tier, fraction, seed), project.labels(DEFAULT_ANNOTATOR)
    labels.apply(edit)
    model = train(project, TrainingPlan(tier), "spoiled")
    ranked = suspects(evaluate_model(project, model, "live"))
    labels.apply(edit.inverse())
    spoiled = [(track.session, s) for track, change in edit.changes.items() for s in change.removed]

    def rank(session: str, original: Segment) -> tuple[float, bool]:
        for place, suspect in enumerate(ranked):
            if (
                suspect.result.entry.id == session
                and original.start <= suspect.start < original.end
            ):
                return place, model.tier.classes[suspect.rival].id == original.class_id
        return np.inf, False

    count, ranks = len(spoiled), [rank(*pair) for pair in spoiled]
    found = [is_right for place, is_right in ranks if place < 2 * count]
    return count, sum(place < count for place, _ in ranks), len(found), sum(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a data set, or a project, which is copied")
    parser.add_argument("--tier", default="activity")
    parser.add_argument("--share", type=float, default=0.05)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder) / "project")
        if is_project(options.source):
            shutil.copytree(options.source, project.root)
        else:
            import_recordings(project, [options.source], ImportOptions())
        print("| Seed | Spoiled, n | In the top n | In the top 2n | With the right suggestion |")
        print("|---|---|---|---|---|")
        rows = []
        for seed in range(options.seeds):
            rows.append(measure(project, options.tier, options.share, seed))
            print(_row(str(seed), *rows[-1]), flush=True)
        print(_row("All", *np.sum(rows, axis=0)))


def _row(name: str, count: int, *found: int) -> str:
    return f"| {name} | {count} | " + " | ".join(f"{n} ({n / count:.1%})" for n in found) + " |"


if __name__ == "__main__":
    main()
