"""Training and folds that stream their sessions. The features are made up, and few."""

import shutil
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest

from ctxgui.core.columns import RegularTimes
from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import Cancelled, CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.segment import Change
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.table import Feature, FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.parallel.workers import using_workers
from ctxgui.recognizers import bayes, tree
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.evaluation.validation import cross_validate
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training import corpus as corpus_module
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.fitting import TrainingPlan, collect, fit_record, survey

PLAN = TrainingPlan("activity")
CLASSES = ("standing", "walking", "running")
SUBJECTS = tuple(f"s{number}" for number in range(8))


@dataclass(frozen=True)
class MadeUp(WindowedFeatures):
    """s1 lacks a sensor, s2 has a wild feature, s3 is far off, and only s4 has the last one."""

    columns = tuple(Feature(f"f{i}", "", ("accelerometer", "gyroscope")[i // 8]) for i in range(16))

    def extract(self, session, after=-np.inf, until=np.inf, progress=SILENT):
        rng = np.random.default_rng(list(session.name.encode()))
        starts = np.arange(0, 86, self.hop)
        values = rng.normal(size=(len(starts), 16)) + np.sin(starts[:, None] // 30 * np.arange(16))
        values[:, 8:] *= np.nan if session.subject == "s1" else 1
        values[:, 2] *= 1e9 if session.subject == "s2" else 1
        values[:, 3] += 50 * (session.subject == "s3")
        values[:, 15] *= 1 if session.subject == "s4" else np.nan
        return FeatureTable(starts, starts + 4, values.astype("f4"))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Two sessions each of eight subjects. Only s5 lies down."""
    folder = tmp_path_factory.mktemp("streaming")
    for number in range(16):
        subject = SUBJECTS[number // 2]
        axes = dict(zip("xyz", np.random.default_rng(number).normal(size=(3, 900)), strict=True))
        stream = Stream.of("accelerometer", RegularTimes(0.0, 10.0, 900), axes)
        names = (*CLASSES[:2], "lying") if number == 10 else CLASSES
        labels = tuple(Label(30 * i, 30 * i + 30, n, "activity") for i, n in enumerate(names))
        session = Session(f"{subject}-{number}", (stream,), subject, simulated=True)
        write_session(
            folder / f"{session.name}.h5", Recording(session, labels), SILENT, with_labels=True
        )
    project = Project(folder / "trial")
    with using_workers(1):
        import_recordings(project, sorted(folder.glob("*.h5")), ImportOptions())
    return project


@pytest.fixture
def project(original, tmp_path, monkeypatch):
    """With every bound far below the size of the data."""
    monkeypatch.setattr(bayes, "SAMPLED", 60)
    monkeypatch.setattr(bayes, "SPARE", 30)
    monkeypatch.setattr(corpus_module, "ROWS_AT_ONCE", 100)
    monkeypatch.setattr(corpus_module, "ROWS_PER_CHUNK", 500)
    use_features(monkeypatch, hop=1.0)
    with using_workers(1):
        yield Project.open(shutil.copytree(original.root, tmp_path / "trial"))


def use_features(monkeypatch, hop):
    for recognizer in (bayes, tree):
        monkeypatch.setattr(recognizer, "choose_features", lambda *_: MadeUp((), hop=hop))


def calls_of(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls


def assert_same_model(first, second, table):
    assert first.notes == second.notes
    np.testing.assert_allclose(first.scaler.means, second.scaler.means, 1e-6, 1e-7)
    np.testing.assert_allclose(first.scaler.deviations, second.scaler.deviations, 1e-6)
    np.testing.assert_allclose(first.space.points, second.space.points, atol=1e-4)
    ours, theirs = (model.classify(table, "none").probabilities for model in (first, second))
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


def relabel(project, session):
    track = Track(project.session(session).id, "activity")
    first, second, _ = Truth.of(project).segments(track).spans
    change = Change((first,), (replace(first, class_id=second.class_id),))
    project.labels(DEFAULT_ANNOTATOR).apply(Edit("Test", {track: change}))


def test_streaming_gives_the_model_that_memory_does(project):
    streamed, _ = survey(project, PLAN, SILENT)[0].fit((), SILENT)
    dataset = collect(project, PLAN)
    assert_same_model(streamed, dataset.fit(dataset.sessions, SILENT)[0], dataset.sessions[0].table)
    every = np.concatenate([s.labelled().table.values for s in dataset.sessions]).astype(float)
    np.testing.assert_allclose(streamed.scaler.deviations, np.nanstd(every, axis=0), 1e-6)
    assert any("12% of the windows lack gyroscope" in note for note in streamed.notes)


@pytest.mark.parametrize("subject", SUBJECTS[:6])
def test_leaving_a_subject_out_equals_never_having_had_them(project, subject):
    corpus = survey(project, PLAN, SILENT)[0]
    held = [i for i, (entry, _) in enumerate(corpus.labelled) if entry.subject == subject]
    left_out, columns = corpus.fit(held, SILENT)
    others = collect(project, replace(PLAN, subjects=tuple(set(SUBJECTS) - {subject})))
    assert tuple(corpus.tier.classes[index] for index in columns) == others.tier.classes
    assert_same_model(left_out, others.fit(others.sessions, SILENT)[0], others.sessions[0].table)


def test_a_fold_reads_only_its_own_sessions(project, monkeypatch):
    corpus = survey(project, PLAN, SILENT)[0]
    corpus.prepare([(0, 1)], SILENT)
    corpus.forget()
    read = calls_of(monkeypatch, corpus_module, "session_features")
    corpus.fit((0, 1), SILENT)
    assert [given[1].name for given in read] == ["s0-0", "s0-1"]


def test_memory_does_not_follow_the_number_of_windows(project, monkeypatch):
    monkeypatch.setattr(corpus_module, "ROWS_AT_ONCE", 1000)
    use_features(monkeypatch, hop=0.02)
    fit_record(project, replace(PLAN, options=TrainOptions(seed=1)))
    peaks, windows = [], []
    for subjects in (SUBJECTS[:2], SUBJECTS):
        tracemalloc.start()
        windows.append(
            sum(fit_record(project, replace(PLAN, subjects=subjects)).provenance.windows)
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    added_bytes = (windows[1] - windows[0]) * 4 * len(MadeUp.columns)
    assert peaks[1] - peaks[0] < 0.15 * added_bytes


def test_another_recognizer_gets_the_labelled_windows_of_the_others(project, monkeypatch):
    fits = calls_of(monkeypatch, tree, "fit")
    cross_validate(project, TrainingPlan("activity", "tree", subjects=SUBJECTS[:3]), "none")
    assert [len(examples.table) for _, examples, _, _ in fits] == [4 * 80] * 3


def test_an_interrupted_evaluation_resumes_and_uses_nothing_stale(project, monkeypatch):
    plan, fits = replace(PLAN, subjects=SUBJECTS[:4]), calls_of(monkeypatch, Corpus, "fit")

    def fitted(plan=plan, smoothing="none"):
        fits.clear()
        evaluation = cross_validate(project, plan, smoothing)
        return len(fits), np.vstack([r.predictions.probabilities for r in evaluation.results])

    with pytest.raises(Cancelled):
        stopping = Progress(is_cancelled=lambda: len(fits) == 3)
        cross_validate(project, plan, "none", progress=stopping)
    (resumed, first), (repeated, _) = fitted(), fitted()
    assert (resumed, repeated) == (2, 0)
    shutil.rmtree(project.root / ".cache")
    np.testing.assert_array_equal(fitted()[1], first)
    assert fitted(smoothing="live")[0] == 4
    assert fitted(replace(plan, options=TrainOptions(seed=1)))[0] == 4
    relabel(project, "s0-0")
    count, edited = fitted()
    assert count == 3
    assert not np.array_equal(edited, first)


def test_k_folds_judge_every_session_once_by_a_model_without_its_subject(project, monkeypatch):
    fits, warnings = calls_of(monkeypatch, Corpus, "fit"), []
    progress = Progress(on_warning=warnings.append)
    evaluation = cross_validate(project, PLAN, "none", progress=progress, folds=3)
    held = [{corpus.labelled[i][0].subject for i in own} for corpus, own, _ in fits]
    assert len(held) == 3
    assert sorted(subject for fold in held for subject in fold) == list(SUBJECTS)
    assert evaluation.protocol == "3 folds of whole subjects"
    assert evaluation.confusion().sum() == 16 * 80
    assert any("has lying, so those windows count as errors" in text for text in warnings)
    few = replace(PLAN, subjects=SUBJECTS[:2])
    assert cross_validate(project, few, "none", "session", folds=9).protocol.endswith("session out")
    with pytest.raises(CtxguiError, match="two folds"):
        cross_validate(project, PLAN, "none", folds=1)


def test_a_cache_that_cannot_be_written_gives_the_same_figures(project):
    expected = cross_validate(project, PLAN, "none", folds=5).to_json()
    shutil.rmtree(project.root / ".cache" / "arrays")
    (project.root / ".cache" / "arrays").write_text("in the way")
    assert cross_validate(project, PLAN, "none", folds=5).to_json() == expected
