"""How much a graph or a file may ask for. Each limit is well above real use; docs/limits.md explains them.

Past one, the answer is an `InputError` that names it, raised before the time or the memory is spent.
"""

from .errors import InputError

__all__ = ["MATRIX_ENTRIES", "PARTICLE_ENTRIES", "PAST_ENTRIES", "refuse_above"]

GRAPH_FILE_BYTES = 2_000_000
YAML_NESTING = 16
"""Lists and mappings inside one another."""
YAML_VALUES = 100_000
"""Keys, values and lists. A value in quotes is one, however long."""
BLOCKS = 2_000
COPIES = 100_000
"""Of one block. Those that cannot run as one count towards `BLOCKS`."""
WIRES = 20_000
"""Counted singly: 'a, b -> c, d' is four."""

LOG_FILE_BYTES = 2_000_000_000
"""Of a text, a sheet, or numpy or MATLAB arrays: on disk, and also once unpacked. Other formats are read in parts."""
LOG_CHUNK_BYTES = 500_000_000
"""One such part: a message, or a compressed chunk once it is unpacked."""
LOG_ANSWER_SECONDS = 30
"""How long the HDF5 library may take to list a file, or to read one stretch of it."""
LOG_CELLS = 250_000_000
"""Ticks times chosen columns, once the rows are on their ticks."""
LOG_CELLS_ROW_BY_ROW = 30_000_000
"""Rows times chosen columns, in a sheet or an irregular text, where each cell is a Python object."""
LOG_COLUMNS = 16_384
LOG_LINE_CHARACTERS = 1_000_000

EXPRESSION_CHARACTERS = 1_000_000
EXPRESSION_NESTING = 50
"""Brackets inside one another."""
EXPRESSION_OPERATIONS = 50_000_000
"""For one value at one tick, with the variables that it names. expressions/cost.py says what counts."""
GRAPH_OPERATIONS = 300_000_000
"""The same, for reading all the values of a graph."""
FORMULA_OPERATIONS = 300_000
"""The arithmetic on single numbers in a function of the state, with its derivatives."""
MATRIX_ENTRIES = 4_000_000
"""In any one value, typed or worked out on the way."""
PARTICLE_ENTRIES = 100_000_000
"""Runs times particles times states, in one filter."""
PAST_ENTRIES = 100_000_000
"""The numbers that one block may keep of the past, over the runs of a batch."""
DELAY_SAMPLES = 100_000
"""How late a packet may be, and still be used."""


def refuse_above(limit: int, amount: int, subject: str, unit: str) -> None:
    """`refuse_above(BLOCKS, count, "the graph", "blocks")` says what was asked for and what is allowed."""
    if amount > limit:
        raise InputError(f"{subject} has {amount:,} {unit}; the limit is {limit:,}")
