"""Installing plugins for a test, as another package would install them."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

from ctxgui.core import plugins

MANUAL = (Path(__file__).parents[1] / "docs" / "extending.md").read_text("utf-8")
MODULES = dict(re.findall(r"```python\n# (\w+)\.py[^\n]*\n(.*?)```", MANUAL, re.S))
WITH_TABLES = MODULES["centroid"] + "\nfrom centroid_tables import result_tables\n"
ENTRY_POINTS = tomllib.loads(re.search(r"```toml\n(.*?)```", MANUAL, re.S)[1])["project"][
    "entry-points"
]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs the manual's plugins, with any modules replaced by the code given."""
    site, names = tmp_path / "site", set()
    (details := site / "extra-1.0.dist-info").mkdir(parents=True)
    (details / "METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n")

    def installed(entry_points=ENTRY_POINTS, **replaced):
        sections = (
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in points.items())
            for group, points in entry_points.items()
        )
        (details / "entry_points.txt").write_text("".join(sections))
        for name, code in (MODULES | replaced).items():
            (site / f"{name}.py").write_text(code, "utf-8")
            names.add(name)
        monkeypatch.syspath_prepend(site)
        plugins.installed.cache_clear()

    yield installed
    plugins.installed.cache_clear()
    for name in names:
        sys.modules.pop(name, None)
