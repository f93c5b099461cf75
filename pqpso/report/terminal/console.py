"""Tables on the terminal. Users' text is never read as markup."""

import shutil
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from pqpso.parallel.launch import output_is_terminal
from pqpso.report.words.formats import printable


def console() -> Console:
    watched = output_is_terminal()
    return Console(
        force_terminal=watched,
        width=shutil.get_terminal_size().columns if watched else 160,
        markup=False,
        emoji=False,
        highlight=False,
    )


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(printable(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    output = console()
    with output.capture() as captured:
        output.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
