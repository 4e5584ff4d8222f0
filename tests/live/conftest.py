import pytest

from ctxgui.core.progress import Progress
from ctxgui.live.settings import Address, Limits
from ctxgui.store.project import Project
from ctxgui.workflows.phones.listening import Listener
from tests.live.phones import TOKEN


class Receiver(Listener):
    """On a free port of loopback. `told` has all that it has said."""

    def __init__(self, root, **limits):
        self.project, self.told = Project(root), []
        address, tell = Address(port=0, token=TOKEN), self.told.append
        super().__init__(self.project, address, tell, tell, lambda: None, Limits(**limits))
        self.url = self.address.urls()[0]
        self.start()

    def finish(self):
        return self.stop(Progress(on_warning=self.told.append))


@pytest.fixture
def listen(tmp_path):
    started = []

    def start(name="trial", **limits):
        started.append(Receiver(tmp_path / name, **limits))
        return started[-1]

    yield start
    for receiver in started:
        receiver.stop()
