import pytest
from cards import require_compiler


@pytest.fixture(autouse=True)
def host(monkeypatch):
    require_compiler()
    monkeypatch.setenv("SAGMS_GPU", "host")
