import pytest

from tests.importers.support import dry_run


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and gives the dry run of it."""

    def run(content, *options):
        path = tmp_path / "file"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return dry_run(path.name, *options)

    return run
