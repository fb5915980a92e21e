"""Saving what a scope shows."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...framework.files import check_destination, csv_text, replacing
from ...framework.scopes.figure import FIGURE_SUFFIXES, save_figure
from ...framework.scopes.pictures import Picture

FILTERS = "Picture (*.png);;Drawing (*.svg);;Document (*.pdf);;Data as drawn (*.csv)"


def export(picture: Picture, path: Path, warnings: Sequence[str] = ()) -> None:
    check_destination(path, (*FIGURE_SUFFIXES, ".csv"))
    if path.suffix.lower() != ".csv":
        save_figure([picture], path, warnings)
        return
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["plot", "curve", "x", "y", "top"])
        for plot in picture.plots:
            for row, curve in enumerate(plot.curves):
                name = plot.axes.rows[row % len(plot.axes.rows)] if plot.axes.rows else plot.axes.label
                top = np.full(len(curve.x), np.nan) if curve.top is None else curve.top
                for values in zip(curve.x.tolist(), curve.y.tolist(), top.tolist(), strict=True):
                    cells = ["" if np.isnan(value) else value for value in values]
                    writer.writerow([csv_text(name), csv_text(curve.label), *cells])
