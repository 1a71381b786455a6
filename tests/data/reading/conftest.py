import itertools

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a new file, whose name says nothing of its format."""
    count = itertools.count()

    def write(content, name=None, encoding="utf-8"):
        path = tmp_path / (name or f"file{next(count)}.dat")
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
