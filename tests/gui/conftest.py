import shutil

import pytest
from PySide6.QtCore import QSettings

from ctxgui.gui import theme
from ctxgui.gui.launch import Collector
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.project import Project
from tests.gui.leaks import no_leaks


@pytest.fixture(scope="session", autouse=True)
def collector(qapp):
    """Collect garbage as the application does, or a job's thread may free a test's widgets."""
    return Collector(qapp)


@pytest.fixture(autouse=True)
def leaves_nothing_behind(qapp):
    """Fail a test that leaks a top-level widget or a thread. It is torn down last."""
    with no_leaks():
        yield


@pytest.fixture
def settings(tmp_path, qapp):
    theme.apply("light")
    return QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)


@pytest.fixture
def project(trial, tmp_path):
    """A copy of the simulated trial that a test may change."""
    return Project.open(shutil.copytree(trial.root, tmp_path / "trial"))


@pytest.fixture
def bench(project, settings):
    """The trial on the subject whom its model has not seen. Any job that fails fails the test."""
    workbench, errors = Workbench(project, settings), []
    workbench.jobs.failed.connect(errors.append)
    workbench.catalogue.open(workbench.catalogue.named("sim03"))
    workbench.use_model("activity")
    workbench.jobs.finish()
    yield workbench
    workbench.close()
    assert not errors


@pytest.fixture
def blank_window(qtbot, settings):
    """The main window on its start screen, shown and active so that keys reach it."""
    from ctxgui.gui.window import MainWindow

    main = MainWindow(settings)
    main.resize(1400, 850)
    qtbot.addWidget(main)
    with qtbot.waitActive(main):
        main.show()
        main.activateWindow()
    yield main
    main.close()


@pytest.fixture
def window(blank_window, project):
    """The main window on the trial, as `bench` is. Its workbench is `window.view.bench`."""
    workbench, errors = blank_window.open_project(project).bench, []
    workbench.jobs.failed.connect(errors.append)
    workbench.catalogue.open(workbench.catalogue.named("sim03"))
    workbench.jobs.finish()
    yield blank_window
    assert not errors
