"""Install ctxgui in a virtual environment beside this checkout, and run it.

python scripts/run.py              open the demo
python scripts/run.py test [...]   run the tests; further arguments go to pytest
python scripts/run.py ARGUMENTS    run `ctxgui ARGUMENTS`
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
CHECK_QT = """
import sys
from ctxgui.core.errors import CtxguiError
from ctxgui.gui.platform import require_qt
try:
    require_qt(on_screen=False)
except CtxguiError as error:
    sys.exit(f"error: {error}")
"""


def install() -> None:
    """Only when the dependencies have changed or the checkout has moved."""
    stamp = ENVIRONMENT / "installed.txt"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text("ascii") == wanted:
        return
    print(f"Installing ctxgui in {ENVIRONMENT}. This takes a minute or two, once.", flush=True)
    if not PYTHON.exists():
        try:
            venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        except (OSError, SystemExit, subprocess.CalledProcessError) as error:
            shutil.rmtree(ENVIRONMENT, ignore_errors=True)
            sys.exit(
                f"error: {ENVIRONMENT}: it could not be made ({error}). Check that the folder is "
                "writable; on Debian or Ubuntu, run: sudo apt install python3-venv"
            )
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", ".[test]"], cwd=ROOT):
        sys.exit("error: pip could not install ctxgui, and says why above. Check the network.")
    stamp.write_text(wanted, "ascii")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"error: ctxgui needs Python 3.11 or later, not {sys.version.split()[0]}.")
    install()
    if arguments[:1] != ["test"]:
        # Ctrl+C reaches ctxgui too, which must be left to finish saving.
        signal.signal(signal.SIGINT, lambda *_: None)
        return subprocess.call([str(PYTHON), "-m", "ctxgui", *(arguments or ["demo"])])
    pytest = [str(PYTHON), "-m", "pytest", "-q", "-n", "auto", "--maxprocesses=4", *arguments[1:]]
    return subprocess.call([str(PYTHON), "-c", CHECK_QT]) or subprocess.call(pytest, cwd=ROOT)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
