"""What each unknown does to a stage's equations directly, while the temperatures stay fixed."""

from pqpso.arrays import Array, Indices
from pqpso.models.physics.slab.arrays import (
    AMBIENT,
    EMISSIVITY,
    END_WIDTH,
    FLUX,
    KNOWN,
    SIDE_AMBIENT,
    SIDE_TRANSFER,
    SOURCE,
    SURFACE_EMISSIVITY,
    SURFACE_H,
    SURROUNDINGS,
    TRANSFER,
    Body,
    Columns,
    Tables,
)
from pqpso.models.physics.slab.compiled import black_body, helper, look_up


@helper
def felt_from_start(tables: Tables, columns: Columns) -> int:
    """How many entries of the point come before those that only act from some time on."""
    felt = 0
    for entry in columns.shaping:
        felt = max(felt, entry + 1)
    for table, first in enumerate(columns.tables):
        if first != KNOWN:
            felt = max(felt, first + tables.starts[table + 1] - tables.starts[table])
    for node in range(len(columns.initial)):
        for entry in range(felt, columns.initial.shape[1]):
            if columns.initial[node, entry] != 0:
                felt = entry + 1
    return felt


@helper
def _place(tables: Tables, table: int, cell: int, u: float) -> tuple[int, float]:
    """The table's node at which a cell is anchored, and u's share of the way to the next."""
    first, end = tables.starts[table], tables.starts[table + 1]
    above = cell - table
    if not first < above < end:
        return max(above - 1 - first, 0), 0.0
    low = tables.grid[above - 1]
    return above - 1 - first, (u - low) / (tables.grid[above] - low)


@helper
def add_integrals(
    tables: Tables,
    columns: Columns,
    cursors: Indices,
    kind: int,
    node: int,
    u: float,
    scale: float,
    row: Array,
) -> None:
    """Add the derivative of an unknown table's integral up to u by each of its values."""
    table = tables.of_node[kind, node]
    if columns.tables[table] == KNOWN:
        return
    below, share = _place(tables, table, cursors[kind, node], u)
    grid, row = tables.grid[tables.starts[table] :], row[columns.tables[table] :]
    for entry in range(below):
        row[entry] += scale / 2 * (grid[entry + 1] - grid[max(entry - 1, 0)])
    offset = u - grid[below]
    row[below] += scale * ((grid[below] - grid[max(below - 1, 0)]) / 2 + offset * (1 - share / 2))
    if share != 0:
        row[below + 1] += scale * offset * share / 2


@helper
def fill_integrals(
    tables: Tables, columns: Columns, cursors: Indices, kind: int, u: Array, rows: Array
) -> None:
    for node in range(len(rows)):
        table = tables.of_node[kind, node]
        first = columns.tables[table]
        if first != KNOWN:
            rows[node, first : first + tables.starts[table + 1] - tables.starts[table]] = 0
            add_integrals(tables, columns, cursors, kind, node, u[node], 1.0, rows[node])


@helper
def add_inside(
    body: Body,
    columns: Columns,
    drive: Array,
    state: int,
    node: int,
    u: float,
    scale: float,
    row: Array,
) -> None:
    """Add the derivative of what a node gains from the source, the sides and the body's shape."""
    if body.load[node] != 0:
        _add_drive(columns, state, SOURCE, scale * body.load[node], row)
    if body.sides != 0:
        area = scale * body.sides * body.mass[node]
        _add_drive(columns, state, SIDE_TRANSFER, area * (drive[state, SIDE_AMBIENT] - u), row)
        _add_drive(columns, state, SIDE_AMBIENT, area * drive[state, SIDE_TRANSFER], row)
    for index in range(len(columns.shaping)):
        row[columns.shaping[index]] += scale * columns.forcing[index, state, node]


@helper
def add_end(
    body: Body,
    tables: Tables,
    columns: Columns,
    cells: Array,
    cursors: Indices,
    drive: Array,
    state: int,
    end: int,
    u: float,
    scale: float,
    row: Array,
) -> None:
    """Add the derivative of the heat that an end takes in."""
    first, node = END_WIDTH * end, end * (len(body.mass) - 1)
    area = scale * body.end_areas[end]
    _add_drive(columns, state, first + FLUX, area, row)
    # Convection and radiation are each a coefficient times a difference.
    for kind in range(SURFACE_H, SURFACE_EMISSIVITY + 1):
        if kind == SURFACE_H:
            coefficient, outside = first + TRANSFER, first + AMBIENT
            difference, slope = drive[state, outside] - u, 1.0
        else:
            coefficient, outside = first + EMISSIVITY, first + SURROUNDINGS
            received, slope = black_body(body, drive[state, outside])
            difference = received - black_body(body, u)[0]
        factor = look_up(cells, cursors, kind, node, u)[1]
        _add_drive(columns, state, coefficient, area * difference, row)
        _add_drive(columns, state, outside, area * factor * drive[state, coefficient] * slope, row)
        table = tables.of_node[kind, node]
        if columns.tables[table] != KNOWN:
            below, share = _place(tables, table, cursors[kind, node], u)
            _share_out(area * difference, columns.tables[table] + below, share, row)


@helper
def _add_drive(columns: Columns, state: int, channel: int, scale: float, row: Array) -> None:
    if columns.drive[state, channel] != KNOWN:
        _share_out(scale, columns.drive[state, channel], columns.drive_shares[state, channel], row)


@helper
def _share_out(amount: float, entry: int, share: float, row: Array) -> None:
    row[entry] += amount * (1 - share)
    if share != 0:
        row[entry + 1] += amount * share
