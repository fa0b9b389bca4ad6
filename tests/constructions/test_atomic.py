import errno
import os

import pytest

import evenly
from evenly.constructions.formats.atomic import atomic_write


def test_a_write_protected_file_is_left_as_it_is(tmp_path):
    (path := tmp_path / "rule.txt").write_text("precious")
    path.chmod(0o444)
    (link := tmp_path / "link.txt").symlink_to(path)
    for name in (path, link):
        with pytest.raises(PermissionError, match=f"write-protected.*{name.name}"):
            evenly.save(evenly.Lattice(8, [1, 3]), name)
    assert path.read_text() == "precious"


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failure_names_the_file_and_leaves_the_old_one(step, tmp_path, monkeypatch):
    def fail(subject, *_):
        raise OSError(errno.EIO, "Input/output error", None if isinstance(subject, int) else os.fspath(subject))

    (path := tmp_path / "rule.txt").write_text("old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match="Input/output") as caught, atomic_write(path) as file:
        file.write(b"new")
    assert caught.value.filename == str(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_failure_of_another_file_keeps_its_name(tmp_path):
    with pytest.raises(FileNotFoundError, match="source"), atomic_write(tmp_path / "copy"):
        (tmp_path / "source").read_bytes()
