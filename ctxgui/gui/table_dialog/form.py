"""The import dialog's settings for a whole table, and the question that it leaves open."""

from __future__ import annotations

from functools import cache, partial
from zoneinfo import available_timezones

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFormLayout, QFrame, QLineEdit, QPushButton, QWidget

from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.formats.numbers import parse_number
from ctxgui.formats.table.dates import DATE_ORDERS
from ctxgui.formats.table.mapping import TIME, TableMapping
from ctxgui.formats.table.read import Preview
from ctxgui.formats.table.timing import TEXT_UNIT
from ctxgui.gui import theme
from ctxgui.gui.table_dialog.columns import Choice, time_units
from ctxgui.gui.widgets import STRETCH, button, column, label, row

_AUTOMATIC: tuple[str, object] = ("Automatic", "")
_SEPARATORS = {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Spaces"}
_ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac_roman": "Mac Roman",
}
_TITLES = {
    "sheet": "S&heet",
    "encoding": "&Encoding",
    "separator": "Se&parator",
    "decimal": "&Decimal mark",
    "header_row": "Heade&r row",
    "time": "&Time column",
    "time_unit": "&Unit",
    "date_order": "Date &order",
    "tz": "Time &zone",
}


@cache
def _zones() -> list[tuple[str, object]]:
    return [(name, name) for name in sorted(available_timezones()) if "/" in name or name == "UTC"]


class RateEdit(QLineEdit):
    """A field that emits `chosen` at each key, with a rate above 0 or else None."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Rows per second")
        self.setPlaceholderText("such as 50")
        self.textEdited.connect(self._choose)

    def _choose(self, text: str) -> None:
        rate = parse_number(text.lower().removesuffix("hz").replace(",", "."))
        self.chosen.emit(rate if rate and rate > 0 else None)


class SettingsForm(QWidget):
    """A form whose `changed` gives a field of TableMapping, or time_unit, and a value or None."""

    changed = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.choices = {key: Choice(title.replace("&", "")) for key, title in _TITLES.items()}
        self.rate = RateEdit()
        self.rate.chosen.connect(partial(self._change, "rate"))
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for key, choice in self.choices.items():
            if key in ("sheet", "time"):
                self._form.addRow(label("Layout" if key == "sheet" else "Time", "heading"))
            self._form.addRow(_TITLES[key], choice)
            choice.chosen.connect(partial(self._change, key))
        self._form.addRow("Rows per se&cond", self.rate)

    def _change(self, key: str, value: object) -> None:
        if key == "header_row" and isinstance(value, str):
            value = int(value) if value.isdecimal() else ""
        self.changed.emit(key, None if value == "" else value)

    def show_preview(self, preview: Preview) -> None:
        mapping = preview.mapping
        times = [c for c in mapping.used_as(TIME) if c.name == mapping.main_time]
        rows = [("No header", 0), *((str(line), line) for line in range(1, 21))]
        self._offer("sheet", [(name, name) for name in preview.sheets], mapping)
        self._offer("encoding", [_AUTOMATIC, *((t, v) for v, t in _ENCODINGS.items())], mapping)
        self._offer("separator", [(text, value) for value, text in _SEPARATORS.items()], mapping)
        self._offer("decimal", [("Point: 9.81", "point"), ("Comma: 9,81", "comma")], mapping)
        self._offer("header_row", list(rows), mapping)
        orders = [(text.capitalize(), value) for value, text in DATE_ORDERS.items()]
        self._offer("date_order", [_AUTOMATIC, *orders], mapping)
        self._offer("tz", [("As written, or UTC", ""), *_zones()], mapping)
        columns = [("None: a fixed rate", ""), *((c.name, c.name) for c in mapping.columns)]
        self.choices["time"].offer(columns, mapping.main_time)
        if times:
            self.choices["time_unit"].offer(time_units(times[0]), times[0].unit)
        if not self.rate.hasFocus():
            self.rate.setText("" if mapping.rate is None else f"{mapping.rate:g}")
        is_text = any(time.unit == TEXT_UNIT for time in times)
        for key, is_shown in {
            "sheet": bool(preview.sheets),
            "encoding": not preview.sheets,
            "separator": not preview.sheets,
            "time_unit": bool(times) and not is_text,
            "date_order": is_text,
            "tz": bool(times),
        }.items():
            self._form.setRowVisible(self.choices[key], is_shown)
        self._form.setRowVisible(self.rate, not times)

    def _offer(self, key: str, choices: list[tuple[str, object]], mapping: TableMapping) -> None:
        value = getattr(mapping, key)
        if value is None and all(offered != "" for _, offered in choices):
            choices.insert(0, _AUTOMATIC)
        is_typed = key in ("encoding", "header_row", "tz")
        self.choices[key].offer(choices, "" if value is None else value, is_typed)


class QuestionBar(QFrame):
    """A bar that shows what stops the import. `answered` gives an option and its value."""

    answered = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.buttons: list[QPushButton] = []
        self._answers = row()
        self.setObjectName("question")
        self.setLayout(column(self.text, row(self._answers, STRETCH), margin=10))
        self.hide()

    def show_problem(self, problem: CtxguiError | None) -> None:
        while self.buttons:
            old = self.buttons.pop()
            old.hide()
            old.deleteLater()
        self.setVisible(problem is not None)
        if problem is None:
            return
        colours = theme.current()
        is_question = isinstance(problem, MissingOptionError)
        fill = colours.caution_fill if is_question else colours.panel
        edge = colours.caution if is_question else colours.bad
        look = f"background: {fill}; border: 1px solid {edge}; border-radius: 6px"
        self.setStyleSheet(f"#question {{{look}}}")
        if isinstance(problem, MissingOptionError):
            hint = " Type it under Rows per second, or choose a time column."
            self.text.setText(problem.question + ("" if problem.choices else hint))
            for value, text in problem.choices:
                answer = button(text, partial(self.answered.emit, problem.option, value))
                answer.setAutoDefault(True)
                self.buttons.append(answer)
                self._answers.addWidget(answer)
                answer.show()
        else:
            # A remedy that names an option is for the command line.
            remedy = "Correct the settings." if "--" in problem.remedy else problem.remedy
            self.text.setText(f"{problem.cause[:1].upper()}{problem.cause[1:]}. {remedy}")
