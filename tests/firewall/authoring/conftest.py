import textwrap

import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files in the folder where the test's commands run."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, text):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip())
        return name

    return write_file
