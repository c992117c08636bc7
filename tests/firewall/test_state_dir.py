import os

import pytest

from firewall import issuer, state_dir
from firewall.files import UnusableInput


def directory(tmp_path, mode, *names):
    folder = tmp_path / "state"
    folder.mkdir()
    for name in names:
        (folder / name).touch()
        (folder / name).chmod(0o644)
    folder.chmod(mode)
    return folder


def mode_of(path):
    return path.stat().st_mode & 0o7777


@pytest.mark.parametrize("names", [(), ("firewall.db", "lock", issuer.KEY_FILE_NAME)])
def test_a_directory_of_its_own_is_made_private(tmp_path, names):
    folder = directory(tmp_path, 0o775, *names)
    with state_dir.claim(folder):
        assert mode_of(folder) == 0o700


def test_a_directory_with_other_things_keeps_its_mode(tmp_path, caplog):
    folder = directory(tmp_path, 0o755, "notes.txt", "firewall.db")
    with state_dir.claim(folder):
        modes = [mode_of(folder / name) for name in (".", "notes.txt", "firewall.db", "lock")]
    assert modes == [0o755, 0o644, 0o600, 0o600]
    assert "keeps its mode" in caplog.text


@pytest.mark.parametrize(("mode", "names"), [(0o775, ["notes.txt"]), (0o1777, [])])
def test_a_directory_that_others_write_to_is_refused_untouched(tmp_path, mode, names):
    folder = directory(tmp_path, mode, *names)
    with pytest.raises(UnusableInput, match="is shared"), state_dir.claim(folder):
        pass
    assert (mode_of(folder), [file.name for file in folder.iterdir()]) == (mode, names)


def test_another_users_directory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.raises(UnusableInput, match="another user"), state_dir.claim(tmp_path):
        pass
