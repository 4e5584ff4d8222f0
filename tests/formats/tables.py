"""Write small tables and read them back."""

import zipfile
from contextlib import ExitStack
from xml.sax.saxutils import escape

import numpy as np

from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import Scratch, Source
from ctxgui.formats.table import read_table

G = 9.80665


def source_of(path):
    """A source whose scratch files last for as long as it is referred to."""
    return Source(path.name, str(path), Scratch(ExitStack()), path)


def write(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, name="table.csv", **options):
    return read_table(source_of(write(folder, content, name)), ReadOptions(**options))


def lines(header, rows, separator=","):
    body = "".join(separator.join(map(str, row)) + "\n" for row in rows)
    return f"{header}\n{body}" if header else body


def upright(count, size=G):
    """Rows of x, y and z of a phone that lies face up and trembles."""
    noise = np.random.default_rng(0).normal(0, 0.02, (count, 3))
    return ((noise + np.array([0, 0, 1])) * size).round(4)


def timed(times, header="time,acc_x,acc_y,acc_z", separator=","):
    rows = [[time, *row] for time, row in zip(times, upright(len(times)), strict=True)]
    return lines(header.replace(",", separator), rows, separator)


def values(recording, stream, channel):
    return recording.session.stream(stream).channel(channel).read()


def times(recording, stream="accelerometer"):
    return recording.session.stream(stream).times[:]


def write_xlsx(path, sheets):
    """A workbook from {name: rows} of numbers and text."""
    schemas = "http://schemas.openxmlformats.org"
    main, links = (
        f"{schemas}/spreadsheetml/2006/main",
        f"{schemas}/officeDocument/2006/relationships",
    )

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t xml:space="preserve">{escape(value)}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    def relationships(*targets):
        items = "".join(
            f'<Relationship Id="r{n}" Type="{links}/{kind}" Target="{target}"/>'
            for n, (kind, target) in enumerate(targets)
        )
        return (
            f'<Relationships xmlns="{schemas}/package/2006/relationships">{items}</Relationships>'
        )

    with zipfile.ZipFile(path, "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        book.writestr("_rels/.rels", relationships(("officeDocument", "xl/workbook.xml")))
        listed = "".join(f'<sheet name="{s}" r:id="r{n}"/>' for n, s in enumerate(sheets))
        book.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>{listed}</sheets></workbook>',
        )
        parts = [("worksheet", f"worksheets/{n}.xml") for n in range(len(sheets))]
        book.writestr("xl/_rels/workbook.xml.rels", relationships(*parts))
        for n, rows in enumerate(sheets.values()):
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            sheet = f'<worksheet xmlns="{main}"><sheetData>{data}</sheetData></worksheet>'
            book.writestr(f"xl/worksheets/{n}.xml", sheet)
    return path
