import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.store.project import Project
from ctxgui.store.tour import Bookmark, read_tour, replace_tour, tour_path


def test_a_tour_survives_a_round_trip(tmp_path):
    project = Project(tmp_path)
    tour = (Bookmark('"Größe"\n<b>歩く</b> \\', "a1", 1.25, 30.0, "t"), Bookmark("", "b2", 0.0))
    assert read_tour(project) == ()
    replace_tour(project, (), tour)
    assert read_tour(project) == tour


def test_a_change_made_elsewhere_is_not_overwritten(tmp_path):
    project, theirs = Project(tmp_path), (Bookmark("theirs", "a1", 1.0),)
    replace_tour(project, (), theirs)
    with pytest.raises(CtxguiError, match="changed elsewhere"):
        replace_tour(project, (), (Bookmark("mine", "a1", 2.0),))
    assert read_tour(project) == theirs


@pytest.mark.parametrize(
    ("version", "bookmarks", "cause"),
    [
        (2, "[]", "Upgrade"),
        (1, "3", "damaged"),
        (1, '["text"]', "damaged"),
        (1, "[{time = 1}]", "session"),
        (1, '[{session = "a", time = nan}]', "time"),
        (1, '[{session = "a", time = 1, span = 0}]', "span"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, version, bookmarks, cause):
    project = Project(tmp_path)
    tour_path(project).write_text(f"format_version = {version}\nbookmarks = {bookmarks}")
    with pytest.raises(CtxguiError, match=rf"tour\.toml.*{cause}"):
        read_tour(project)
