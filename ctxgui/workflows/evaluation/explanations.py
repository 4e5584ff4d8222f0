"""Why a model preferred one class to another for one window."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.core.wording import counted, listed, number_text
from ctxgui.features.table import Feature, FeatureTable
from ctxgui.learn.attribution import LogOdds, contributions, undecided_between
from ctxgui.recognizers.base import ModelWithGaussians
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.fold_models import FoldModel, FoldModels
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.signals.excerpts import Excerpt, excerpt

NEIGHBOURS = 3
_MOST_EXAMPLES = 6000
_BINS = 48
_ACCELERATIONS = ("accelerometer", "linear_acceleration")
_LEADING_FEATURES = 6
_EXCERPT_POINTS = 400


@dataclass(frozen=True, eq=False)
class Neighbour:
    entry: SessionEntry
    start: float
    end: float
    distance: float


@dataclass(frozen=True, eq=False)
class ClassWindows:
    """Windows of one class. `owners` gives each row's place in `entries`."""

    table: FeatureTable
    owners: Array
    entries: tuple[SessionEntry, ...]

    def typical(self) -> Array:
        """Each feature's mean, or NaN where no window has it."""
        known = ~np.isnan(self.table.values)
        sums, counts = np.where(known, self.table.values, 0).sum(axis=0), known.sum(axis=0)
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).astype(np.float32)

    def values_of(self, column: int) -> Array:
        values = self.table.values[:, column]
        return values[~np.isnan(values)]


@dataclass(frozen=True, eq=False)
class Explanation:
    """Why one window got its log-odds, ln P(rival) / P(true) = `base` + Σ `contributions`.

    `base` is the log-odds at the reference, a blend of the two classes' means that leaves the model
    undecided; it is 0 wherever there is such a blend. `smoothing` is what the neighbouring windows
    add. Pairs are for (true, rival). `examples` are training windows if `from_training`, and
    otherwise the project's labelled ones, since the model was trained elsewhere. `missing` has the
    model's sensors that the window lacks.
    """

    window: Neighbour
    tier: Tier
    true: int
    rival: int
    log_odds: float
    base: float
    smoothing: float
    features: tuple[Feature, ...]
    values: Array
    contributions: Array
    examples: tuple[ClassWindows, ClassWindows]
    neighbours: tuple[list[Neighbour], list[Neighbour]]
    from_training: bool
    true_is_untrained: bool
    missing: tuple[str, ...]

    @property
    def classes(self) -> tuple[LabelClass, LabelClass]:
        return self.tier.classes[self.true], self.tier.classes[self.rival]

    def strongest(self, count: int) -> list[int]:
        """The features that contribute most to the way that the window went, as columns."""
        amounts = self.contributions * (1 if self.log_odds >= 0 else -1)
        return [int(c) for c in np.argsort(-amounts, kind="stable")[:count] if amounts[c] > 0]

    def sensors(self) -> list[str]:
        """The stream kinds behind the window's features, by what they add to the strongest."""
        known = (f.sensor for f, v in zip(self.features, self.values, strict=True) if v == v)
        amounts = dict.fromkeys(known, 0.0)
        for column in self.strongest(_LEADING_FEATURES):
            amounts[self.features[column].sensor] += abs(float(self.contributions[column]))
        return sorted(amounts, key=lambda sensor: -amounts[sensor])

    def missing_text(self) -> str:
        """Which of the model's sensors the window lacks, or nothing if it has them all."""
        had, lacking = self.sensors(), listed(self.missing)
        if {*self.missing} & {*_ACCELERATIONS} and not {*had} & {*_ACCELERATIONS}:
            return f"This window has no motion data, so the model went by {listed(had)} alone."
        return f"The model had to do without {lacking} here." if self.missing else ""

    def ledger(self, count: int) -> list[tuple[str, float]]:
        """Named contributions: the strongest features, then all the rest, and last their sum."""
        columns = self.strongest(count)
        lines = [(self.features[c].name, float(self.contributions[c])) for c in columns]
        rest = np.delete(self.contributions, columns)
        lines.append((counted(int(np.count_nonzero(rest)), "other feature"), float(rest.sum())))
        if abs(self.base) >= 0.05:
            lines.append(("The model's own leaning", self.base))
        if abs(self.smoothing) >= 0.05:
            lines.append(("Smoothing, from the windows around it", self.smoothing))
        true, rival = self.classes
        return [*lines, (f"Total: {rival.name} over {true.name}", self.log_odds + self.smoothing)]

    def summary(self) -> str:
        true, rival = (label.name for label in self.classes)
        total = self.log_odds + self.smoothing
        if self.true_is_untrained:
            return f"Nobody else has {true}, so the model that predicted this subject never met it."
        if total <= 0:
            return f"The model prefers the label, {true}, to {rival} by {_odds_text(total)}."
        text = f"Labelled {true}, but the model prefers {rival} by {_odds_text(total)}."
        return text + (" Smoothing did this: alone, the window is right." * (self.log_odds < 0))

    def feature_story(self, column: int) -> str:
        feature = self.features[column]
        lines = [feature.name, f"Here: {value_text(self.values[column], feature.unit)}"]
        for label, examples in zip(self.classes, self.examples, strict=True):
            if len(values := examples.values_of(column)):
                low, high = np.percentile(values, (5, 95))
                bounds = (value_text(bound, feature.unit, high - low) for bound in (low, high))
                lines.append(f"90% of {label.name}: {' to '.join(bounds)}")
        return "\n".join(lines)

    def distributions(self, column: int) -> tuple[Array, list[Array]]:
        """A grid of the feature's values, and each class's density on it, scaled to peak at 1."""
        samples = [examples.values_of(column) for examples in self.examples]
        bounds = [np.percentile(values, (1, 99)) for values in samples if len(values)]
        reach = np.concatenate([*bounds, self.values[column : column + 1]])
        room = 0.08 * float(np.ptp(reach)) or 1.0
        edges = np.linspace(reach.min() - room, reach.max() + room, _BINS + 1, dtype=float)
        counts = [np.convolve(np.histogram(v, edges)[0], (1, 4, 6, 4, 1), "same") for v in samples]
        return (edges[1:] + edges[:-1]) / 2, [c / max(c.max(), 1) for c in counts]


def value_text(value: float, unit: str, resolution: float = 0.0) -> str:
    """A feature's value with its unit, precise enough to show a difference of `resolution`."""
    number = number_text(value, resolution)
    if unit.startswith("ln "):
        return f"{number} ({'ln' if unit == 'ln 1' else unit})"
    return number if unit in ("", "1") else f"{number} {unit}"


def _odds_text(log_odds: float) -> str:
    if abs(log_odds) > math.log(1e6):
        return "over a million to 1"
    odds = math.exp(abs(log_odds))
    return f"{odds:.1f} to 1" if odds < 10 else f"{float(f'{odds:.2g}'):,.0f} to 1"


def excerpts_of(explanation: Explanation) -> dict[Neighbour, Excerpt]:
    """One signal of the window and its neighbours: the most telling that most of them have."""
    own = explanation.window
    windows = own, *explanation.neighbours[0], *explanation.neighbours[1]
    sessions = {window: window.entry.open().session for window in windows}
    best: dict[Neighbour, Excerpt] = {}
    for kind in dict.fromkeys([*explanation.sensors(), _ACCELERATIONS[1]]):
        pieces = {w: excerpt(sessions[w], kind, w.start, w.end, _EXCERPT_POINTS) for w in windows}
        found = {window: piece for window, piece in pieces.items() if piece}
        if own in found and len(found) > len(best):
            best = found
        if len(best) == len(sessions):
            break
    return best


def explain(
    evaluation: Evaluation,
    result: SessionResult,
    row: int,
    true: int,
    rival: int,
    progress: Progress = SILENT,
) -> Explanation:
    """Explain that row of the result's predictions, by the very model that made it."""
    entry, output = result.entry, result.predictions
    models, fold_model = (
        evaluation.require_models(),
        evaluation.fold_model(entry.subject, progress.part(0.0, 0.1)),
    )
    table = models.table(entry, progress.part(0.1, 0.2))
    window = table.take(np.array([table.ends.searchsorted(output.ends[row] - 1e-6)]))
    values = window.values[0]
    examples = tuple(
        _examples(models, entry, window, label, step)
        for label, step in progress.part(0.2, 0.6).each((true, rival))
    )
    # Gaussians have a density everywhere, but other models may rule a class out altogether.
    floor = 1e-300 if isinstance(fold_model.model, ModelWithGaussians) else 1e-6
    log_odds = _log_odds(fold_model, float(window.ends[0] - window.starts[0]), true, rival, floor)
    means = np.stack([own.typical() for own in examples])
    low, high = np.where(np.isnan(means) | np.isnan(values), values, means)
    reference = undecided_between(log_odds, low, high)
    own, base = log_odds(np.stack([values, reference])).tolist()
    progress.update(0.7)
    smoothed = _ratio(output.probabilities[row : row + 1], true, rival, floor)[0]
    return Explanation(
        Neighbour(entry, float(window.starts[0]), float(window.ends[0]), 0.0),
        evaluation.tier,
        true,
        rival,
        own,
        base,
        float(smoothed - own),
        _as_recorded(fold_model.model.features.columns, entry.open().session),
        values,
        contributions(log_odds, values, reference),
        (examples[0], examples[1]),
        _neighbours(fold_model, window, examples[0], examples[1]),
        bool(models.training),
        true not in fold_model.columns,
        tuple(kind for kind, rows in fold_model.model.missing_sensors(window).items() if rows[0]),
    )


def _as_recorded(features: tuple[Feature, ...], session: Session) -> tuple[Feature, ...]:
    """The features, with those worked out from the accelerometer named after it."""
    if session.stream_of_kind("linear_acceleration"):
        return features
    return tuple(
        replace(
            f,
            name=f.name.replace("linear_acceleration", "centred accelerometer"),
            sensor="accelerometer",
        )
        if f.sensor == "linear_acceleration"
        else f
        for f in features
    )


def _ratio(probabilities: Array, true: int, rival: int, floor: float) -> Array:
    logs = np.log(np.maximum(probabilities[:, [rival, true]], floor))
    return logs[:, 0] - logs[:, 1]


def _log_odds(fold_model: FoldModel, length: float, true: int, rival: int, floor: float) -> LogOdds:
    def of(values: Array) -> Array:
        apart = FeatureTable.apart(values, length)
        output, odds = fold_model.predict(apart, "none"), np.zeros(len(values))
        rows = apart.starts.searchsorted(output.starts)
        odds[rows] = _ratio(output.probabilities, true, rival, floor)
        return odds

    return of


def _examples(
    models: FoldModels, entry: SessionEntry, window: FeatureTable, label: int, progress: Progress
) -> ClassWindows:
    sessions = models.training_without(entry.subject) or models.training or models.labelled
    found = []
    for (other, segments), step in progress.part(0.0, 0.6).each(sessions):
        own = models.windows(other, segments, step)
        keep = own.labels == label
        if other.id == entry.id:
            keep &= (own.table.ends <= window.starts[0]) | (own.table.starts >= window.ends[0])
        found.append((other, np.flatnonzero(keep)))
    stride = max(-(-sum(len(rows) for _, rows in found) // _MOST_EXAMPLES), 1)
    # A second pass, so that the sessions' tables need not all be in memory.
    taken = [
        models.table(other, step).take(rows[::stride]) if len(rows) else window.take(rows)
        for (other, rows), step in progress.part(0.6, 1.0).each(found)
    ]
    owners = np.repeat(np.arange(len(taken)), [len(table) for table in taken])
    return ClassWindows(FeatureTable.concatenate(taken), owners, tuple(e for e, _ in sessions))


def _neighbours(
    fold_model: FoldModel, window: FeatureTable, first: ClassWindows, second: ClassWindows
) -> tuple[list[Neighbour], list[Neighbour]]:
    """The nearest examples, on the model's axes or else over the standardised features."""
    table = FeatureTable.concatenate([window, first.table, second.table])
    if isinstance(recognizer := fold_model.model, ModelWithGaussians):
        points = recognizer.project(table)
        distances = np.linalg.norm(points[1:] - points[0], axis=1)
    else:
        known = np.ma.masked_invalid(table.values)
        squares = ((known[1:] - known[0]) / known.std(axis=0)) ** 2
        distances = np.sqrt(squares.mean(axis=1).filled(np.nan))
    split = len(first.table)
    return _nearest(first, distances[:split]), _nearest(second, distances[split:])


def _nearest(examples: ClassWindows, distances: Array) -> list[Neighbour]:
    """The nearest examples that do not overlap, since those would show one thing twice."""
    found: list[Neighbour] = []
    for row in np.argsort(distances):
        if len(found) == NEIGHBOURS or np.isnan(distances[row]):
            break
        entry = examples.entries[examples.owners[row]]
        start, end = float(examples.table.starts[row]), float(examples.table.ends[row])
        if not any(n.entry is entry and n.start < end and start < n.end for n in found):
            found.append(Neighbour(entry, start, end, float(distances[row])))
    return found
