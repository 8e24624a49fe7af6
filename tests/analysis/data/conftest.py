from pathlib import Path

import pytest


@pytest.fixture
def public():
    folder = Path(__file__).parents[4] / "shared" / "data" / "public"
    if not folder.is_dir():
        pytest.skip("other people's data are not in ../shared/data/public")
    return folder


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
