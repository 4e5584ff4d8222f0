"""Every command that writes, on a full disk and in a read-only folder; and rival processes."""

import subprocess
import sys
from pathlib import Path

import pytest

from ctxgui.cli.main import main
from ctxgui.store.project import Project
from ctxgui.workflows.project.checking import check_project
from tests.store.hardship import files, full_disk, read_only, work_of

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
STORING = {
    "import": "import trial source.h5 --name again",
    "labels": "labels import trial labels.csv",
    "answers": "answers import trial answers.csv",
    "model": "train trial --tier activity --name activity --recognizer tree",
    "backup": "backups make trial",
}
EXPORTING = {
    "session": "export session trial --session sim01 -o out.h5",
    "samples": "export samples trial --session sim01 -o out.csv",
    "parquet": "export samples trial --session sim01 -o out.parquet",
    "track": "export track trial --session sim01 -o out.gpx",
    "label table": "labels export trial -o out.csv",
    "predictions": "predict trial --model activity --session sim01 -o out.csv",
}


@pytest.fixture
def project(copy, trial, tmp_path):
    (tmp_path / "source.h5").write_bytes((trial.root.parent / "sim01.h5").read_bytes())
    rows = "".join(f"sim01,activity,{n},{n + 1},class {n % 2},yes\n" for n in range(280))
    for name, last in (("labels.csv", "note"), ("answers.csv", "answer")):
        (tmp_path / name).write_text(f"session,tier,start,end,label,{last}\n{rows}")
    return Project.open(copy)


@pytest.mark.parametrize("name", [*STORING, *EXPORTING])
def test_a_full_disk_is_reported_and_loses_nothing(run, capsys, project, tmp_path, name):
    words = {**STORING, **EXPORTING}[name].split()
    before = work_of(project), project.session_names(), files(project.root / "models")
    if name in EXPORTING:
        (tmp_path / words[-1]).write_text("an earlier export")
    # SQLite fails in its journal or, with more room, half way through changing its file.
    rooms = [0, 30_000, 60_000] if name in ("import", "labels") else [1500]
    for room in rooms:
        with full_disk(room):
            status = main(words)
        message = capsys.readouterr().err.splitlines()[-1]
        assert status == 1 and "space" in message and "went wrong" not in message
        assert (work_of(project), project.session_names(), files(project.root / "models")) == before
    assert not check_project(project, in_full=False).faults
    assert [path.name for path in tmp_path.rglob(".*")] == [".cache"]
    if name in EXPORTING:
        assert (tmp_path / words[-1]).read_text() == "an earlier export"
    elif name != "model":
        run(*words)


def test_a_read_only_project_is_read_and_says_why_it_is_not_changed(run, project):
    before = files(project.root)
    with read_only(project.root):
        for words in ("info trial", "check trial", "backups list trial", EXPORTING["predictions"]):
            run(*words.split())
        for words in STORING.values():
            assert "read-only" in run(*words.split(), code=1).err
    assert files(project.root) == before


_RIVAL = """
import sys
from pathlib import Path
from ctxgui.store.backups import back_up
from ctxgui.store.labels import ConflictError
from ctxgui.store.project import Project
from ctxgui.core.edit import Edit, Track
from ctxgui.core.segment import Change, Segment
project, me = Project.open(Path(sys.argv[1])), sys.argv[2]
print(flush=True)
input()
for second in range(40):
    try:
        change = Change(added=(Segment(second, second + 1, me),))
        project.labels("kim").apply(Edit("Label", {Track("s", "t"): change}))
        print(second)
    except ConflictError:
        back_up(project, "kim")
    if second % 10 == 0:
        project.change_tiers(lambda ts: (ts[0].with_classes([f"{me}{second}"]), *ts[1:]))
"""


def test_two_processes_as_one_annotator_each_keep_what_they_were_promised(project):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    rivals = {
        name: subprocess.Popen([sys.executable, "-c", _RIVAL, project.root, name], **pipes)
        for name in "ab"
    }
    for rival in rivals.values():
        rival.stdout.readline()
    for rival in rivals.values():
        print(file=rival.stdin, flush=True)
    promised = [(int(n), name) for name, r in rivals.items() for n in r.communicate()[0].split()]
    assert [rival.returncode for rival in rivals.values()] == [0, 0]
    stored = [(row[2], row[4]) for row in work_of(project)["kim"].segments]
    assert stored == sorted(promised) and len(stored) == 40
    classes = {c.name for c in project.tiers()[0].classes}
    assert classes >= {f"{name}{second}" for name in "ab" for second in range(0, 40, 10)}


def test_kills_during_edits_import_training_and_export_lose_nothing():
    script = [sys.executable, SCRIPTS / "kills.py", "--kills", "4"]
    done = subprocess.run(script, capture_output=True, text=True)
    assert done.returncode == 0 and "1 during export" in done.stdout, done.stderr
