import pytest

from polycp.search import band, cache, cells, moments, optimum, rows, sweep


@pytest.fixture(params=["table", "small blocks", "tiny blocks", "moments", "band"])
def engine(request, monkeypatch):
    """Shrink the cells and blocks, so that short series exercise every bound."""
    if request.param != "table":
        size = 2 if request.param == "tiny blocks" else 4
        monkeypatch.setattr(cache, "TABLE_ROWS", 0)
        monkeypatch.setattr(cache, "_NARROW_ROWS", 0)
        monkeypatch.setattr(rows, "LEAF", size)
        monkeypatch.setattr(cells, "FAN", 2)
        monkeypatch.setattr(sweep, "WIDTH", 2 * size)
        monkeypatch.setattr(sweep, "_LEADERS", 1)
        monkeypatch.setattr(sweep, "_CROWD", 0)
        monkeypatch.setattr(moments, "MOST_ROWS", 10_000 if request.param == "moments" else 0)
    if request.param == "band":
        monkeypatch.setattr(optimum, "_SLIDING_STATIONS", 0)
        monkeypatch.setattr(band, "STRIDE", 3)
    return request.param
