"""The `similar` command."""

from __future__ import annotations

from typing import Annotated

import typer

from ctxgui.cli.console import Output, ProjectPath, open_project, reporting, text_option
from ctxgui.core.wording import counted

app = typer.Typer()


@app.command()
def similar(
    project: ProjectPath,
    session: Annotated[str, text_option("NAME", "The session that holds the example.")],
    start: Annotated[float, text_option("S", "The example's start, in seconds.")],
    end: Annotated[float, text_option("S", "Its end. For an instant, the same as its start.")],
    output: Output,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="At most this many.")] = 50,
    within: Annotated[
        list[str] | None, text_option("NAME", "Search this session, not all. Can be repeated.")
    ] = None,
    stream: Annotated[
        list[str] | None,
        text_option("NAME", "Compare this stream, not the motion sensors. Can be repeated."),
    ] = None,
) -> None:
    """Find the stretches that are most like an example.

    It needs no model and no labels. The file is .csv or .parquet, with the nearest first.
    """
    from ctxgui.formats.export.tables import write_table
    from ctxgui.workflows.labelling.similar import similar_table

    opened = open_project(project)
    with reporting() as progress:
        choices = within or (), count, stream or ()
        table = similar_table(opened, session, (start, end), *choices, progress)
    write_table(output, [table])
    print(f"Wrote {counted(len(table['start']), 'match', 'matches')} to {output}.")
