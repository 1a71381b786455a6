import json
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def recorded():
    """What `tools/record_promises.py` found in the release, by the name of the file."""
    files = Path(__file__).with_name("records").glob("*.json")
    return {file.stem: json.loads(file.read_text(encoding="utf-8")) for file in files}
