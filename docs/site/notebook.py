"""Makes a page of the course into a Jupyter notebook: `python docs/site/notebook.py`."""

import json
import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "course" / "lossy-link.md"


def notebook_of(page: str) -> str:
    """The page's pictures are left out, since the cells draw them."""
    parts = re.split(r"(?s)```python\n(.*?)```", re.sub(r"(?m)^!\[.*\n\n", "", page))
    cells = [
        {"id": f"cell-{index}", "metadata": {}, "source": text.strip().splitlines(keepends=True)}
        | ({"cell_type": "code", "execution_count": None, "outputs": []} if index % 2 else {"cell_type": "markdown"})
        for index, text in enumerate(parts)
        if text.strip()
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return json.dumps(
        {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}, indent=1
    )


if __name__ == "__main__":
    PAGE.with_suffix(".ipynb").write_bytes(notebook_of(PAGE.read_text(encoding="utf-8")).encode() + b"\n")
