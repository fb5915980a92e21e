"""What the user said about a log."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The parameters of `LogReader`, which explains each. Hashable, so that a log is read once."""

    columns: tuple[str, ...] = ()
    time: str = ""
    period: float | None = None
    node: str = ""
    nodes: tuple[str, ...] = ()
    held: tuple[str, ...] = ()
    conflicts: str = "warn"
    start_time: str = ""
    time_unit: str = "auto"
    dates: str = "auto"
    zone: str = ""
    missing: tuple[str, ...] = ()
    decimal: str = "auto"
    delimiter: str = "auto"
    header: int | None = None
    first_row: int | None = None
    blank_rows: str = "auto"
    encoding: str = ""
    sheet: str = ""
    ticks: str = "grid"
    """Or 'stamps', for one tick at each time that the file has. The graph decides this, not a parameter."""

    @property
    def names(self) -> list[str]:
        """Every column name that the user expects the file to have."""
        return [name for name in (*self.columns, *self.time.split("+"), self.node) if name.strip()]
