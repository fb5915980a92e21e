"""Saving what a scope shows."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ...framework.files.access import check_suffix
from ...framework.files.saving import save_csv
from ...framework.scopes.figure import FIGURE_SUFFIXES, save_page
from ...framework.scopes.page import Page
from ...framework.scopes.pictures import Picture
from ...framework.scopes.readings import data_rows

_ROWS_BETWEEN_NEWS = 4096


def export(
    picture: Picture, path: Path, warnings: Sequence[str] = (), page: Page | None = None,
    written: Callable[[int], None] = lambda _: None,
) -> None:  # fmt: skip
    """`written` hears now and then how many rows of data are done. It may raise, and then nothing is saved."""

    def rows() -> Iterator[list[object]]:
        for count, row in enumerate(data_rows(picture), 1):
            if not count % _ROWS_BETWEEN_NEWS:
                written(count)
            yield row

    check_suffix(path, (*FIGURE_SUFFIXES, ".csv"))
    if path.suffix.lower() == ".csv":
        save_csv(path, rows())
    else:
        save_page([picture], path, warnings, page or Page())
