import pytest

from simbench.data import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file and reads it; keywords are ReadOptions."""

    def save_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ReadOptions(**options))

    return save_and_read
