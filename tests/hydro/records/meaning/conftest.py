import pytest


@pytest.fixture
def file(tmp_path):
    """A function that saves a heading and rows, and returns the path."""

    def file(head, *rows):
        path = tmp_path / "record.csv"
        path.write_text("\n".join([head, *rows]) + "\n", encoding="utf-8")
        return path

    return file
