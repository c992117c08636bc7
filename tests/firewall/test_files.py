import pytest

from firewall.files import UnusableInput, create_private, read_bytes


def test_a_file_is_read_up_to_its_limit(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"1234")
    assert read_bytes(path, 4) == b"1234"
    with pytest.raises(UnusableInput, match="file is larger than the limit of 3 bytes"):
        read_bytes(path, 3)


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), (".", "Is a directory")])
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, name, cause):
    with pytest.raises(UnusableInput, match=f"{tmp_path / name}: {cause}"):
        read_bytes(tmp_path / name, 10)


def test_a_private_file_is_private_and_never_overwritten(tmp_path):
    path = tmp_path / "new" / "key"
    create_private(path, b"first")
    with pytest.raises(UnusableInput, match="File exists"):
        create_private(path, b"second")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"first", 0o600)


def test_a_private_file_is_not_written_through_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(UnusableInput):
        create_private(tmp_path / "link", b"secret")
    assert not (tmp_path / "elsewhere").exists()
