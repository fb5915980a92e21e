import pytest

from estiflow.blocks.io.logs import spool
from estiflow.blocks.io.logs.formats.text import delimited


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture(params=["row by row", "in bulk"])
def either_way(request, monkeypatch):
    """Small files are sent the way that large ones go, too."""
    if request.param == "in bulk":
        monkeypatch.setattr(delimited, "BULK_BYTES", 0)
        monkeypatch.setattr(delimited, "PIECE_BYTES", 40)
        monkeypatch.setattr(spool, "STRETCH_CELLS", 8)
