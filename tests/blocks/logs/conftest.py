import pytest

from estiflow.blocks.io.logs.formats.text import bulk, delimited


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture(params=["row by row", "in bulk"])
def either_way(request, monkeypatch):
    """Small files are sent the way that large ones go, too."""
    if request.param == "in bulk":
        monkeypatch.setattr(delimited, "BULK_BYTES", 0)
        monkeypatch.setattr(bulk, "PIECE_BYTES", 40)
