"""The activity model that comes with the package, for recordings that have no labels yet."""

from __future__ import annotations

from pathlib import Path

from ctxgui.workflows.project.bundled import bundled

NAME = "starter"
CREDIT = (
    "Fitted to MotionSense (Malekzadeh, Clegg, Cavallaro and Haddadi, IoTDI 2019; MIT licence), "
    "in which a phone was carried in a trouser pocket."
)


def starter_path() -> Path:
    return bundled("resources") / f"{NAME}.h5"
