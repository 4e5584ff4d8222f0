"""The commands `listen` and `replay`."""

from __future__ import annotations

import signal
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ctxgui.cli.console import (
    OptionalModel,
    ProjectPath,
    TheSession,
    open_or_new,
    open_project,
    reporting,
    text_option,
    the_session,
    warn,
)
from ctxgui.core.wording import clock_text, counted, length_text
from ctxgui.live.settings import (
    EVERYWHERE,
    LOOPBACK,
    PORT,
    Address,
    Limits,
    is_loopback,
    random_token,
)

if TYPE_CHECKING:
    from ctxgui.store.project import Project
    from ctxgui.workflows.phones.listening import Listener
    from ctxgui.workflows.training.models import TrainedModel

app = typer.Typer()


@app.command(epilog=f"Limits: {Limits()}.")
def listen(
    project: ProjectPath,
    host: Annotated[
        str, typer.Option(metavar="H", help=f"The host; {EVERYWHERE} opens it to the network.")
    ] = LOOPBACK,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="P", help="The port; 0 picks a free one.")
    ] = PORT,
    token: Annotated[
        str | None, typer.Option(metavar="T", help="The address's secret; by default, random.")
    ] = None,
    model: OptionalModel = None,
    platform: Annotated[
        Literal["auto", "android", "ios"],
        typer.Option(help="Whose signs the phones send. A standardised iPhone sends Android's."),
    ] = "auto",
    no_window: Annotated[
        bool, typer.Option("--no-window", help="Print instead of opening the window.")
    ] = False,
) -> None:
    """Receive phones while they record.

    Sensor Logger's HTTP push goes to http://H:P/push/T. The project is created if needed.
    """
    from ctxgui.gui.platform import require_qt
    from ctxgui.workflows.training.models import load_model

    address = Address(host, port, random_token() if token is None else token)
    stated = "" if platform == "auto" else platform
    if not no_window:
        require_qt(on_screen=True)
    opened = open_or_new(project)
    loaded = load_model(opened, model) if model else None
    if not is_loopback(host):
        warn("Open to the network, over plain HTTP: whoever sees the address can send recordings.")
    if no_window:
        _listen_here(opened, address, stated, loaded)
        return
    from ctxgui.gui.launch import run_listening

    raise typer.Exit(run_listening(opened, address, stated, loaded, _announce))


@app.command()
def replay(
    project: ProjectPath,
    to: Annotated[str, typer.Option(metavar="URL", help="The address that `listen` shows.")],
    session: TheSession = None,
    speed: Annotated[
        float, typer.Option(min=0, metavar="X", help="Times real time; 0 never waits.")
    ] = 1.0,
    device: Annotated[str, text_option("ID", "The phone's id; by default, the subject.")] = "",
) -> None:
    """Send a stored session as a phone would, for a rehearsal."""
    from ctxgui.workflows.phones import replaying

    entry = the_session(open_project(project), session)
    with reporting() as progress:
        count = replaying.replay(entry.open().session, to, speed, device, progress)
    print(f"Sent {entry.name}{_mark(entry.header.simulated)} in {counted(count, 'message')}.")


def _listen_here(
    project: Project, address: Address, platform: str, model: TrainedModel | None
) -> None:
    from ctxgui.workflows.phones.listening import Listener

    modes: dict[str, str] = {}

    def show_modes() -> None:
        for entry in listener.entries.values():
            if (mode := entry.live.mode) and modes.get(entry.id) != mode[0].name:
                modes[entry.id] = mode[0].name
                who = f"{entry.name}{_mark(entry.header.simulated)}"
                _say(f"{who}  {clock_text(entry.header.duration)}  {mode[0].name} {mode[1]:.0%}")

    listener = Listener(project, address, _say, warn, show_modes if model else None)
    listener.state_platform(platform)
    listener.use(model)
    stopping = threading.Event()
    wanted = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGBREAK")]
    before = {each: signal.signal(each, lambda *_: stopping.set()) for each in wanted if each}
    try:
        listener.start()
        _announce(listener)
        _say("Ctrl+C stops, and saves the sessions.")
        # Windows delivers a signal only between waits.
        while not stopping.is_set():
            time.sleep(0.1)
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
    with reporting() as progress:
        for entry in listener.stop(progress):
            length = length_text(entry.header.duration)
            _say(f"Saved {entry.name}{_mark(entry.header.simulated)}: {length}.")


def _announce(listener: Listener) -> None:
    for url in listener.address.urls():
        _say(f"Listening at {url}")
    _say(f"Limits: {listener.limits}.")


def _say(text: str) -> None:
    """Print a line if possible: recording goes on when whatever reads the output has gone."""
    with suppress(OSError):
        print(f"{text}\n", end="", flush=True)


def _mark(simulated: bool) -> str:
    return " (simulated)" if simulated else ""
