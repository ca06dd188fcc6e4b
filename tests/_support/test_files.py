import json
from pathlib import Path

import pytest

from hptp_qasm._support.files import decode_text, parse_json, read_text, write_atomically
from hptp_qasm.runtime import HptpError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(encoding):
    assert decode_text("café\r\n1\r2\n".encode(encoding), "f") == "café\n1\n2\n"


def test_unreadable_files(tmp_path):
    (tmp_path / "latin").write_bytes(b"a\ncaf\xe9 x")
    (tmp_path / "binary").write_bytes(b"\0\0\0\0\1")
    causes = {"absent": "no such file", ".": "folder", "latin": "line 2", "binary": "binary data"}
    for name, cause in causes.items():
        with pytest.raises(HptpError, match=cause):
            read_text(tmp_path / name)
    with pytest.raises(HptpError, match="limit of 3 bytes"):
        read_text(tmp_path / "latin", 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[" * 10**5, "nested 100000 levels"),
        ('{"a": 1, "a": 2}', "'a' twice"),
        ('{\n"a": oops}', "line 2"),
        ('{"a": ', "cut short"),
        (" \n", "empty"),
        ("1" * 5000, "too many digits"),
    ],
    ids=range(6),
)
def test_bad_json(text, cause):
    with pytest.raises(HptpError, match=cause):
        parse_json(text, "f")


def test_brackets_in_strings_are_not_nesting():
    data = ['\\"' + "[" * 500]
    assert parse_json(json.dumps(data), "f") == data


def test_write_keeps_mode_and_links(tmp_path):
    old, link, new = tmp_path / "old", tmp_path / "link", tmp_path / "new"
    old.write_text("before")
    old.chmod(0o640)
    link.symlink_to(old)
    write_atomically({link: "é", new: b"\1"})
    assert (old.read_bytes(), new.read_bytes()) == ("é".encode(), b"\1")
    assert old.stat().st_mode & 0o777 == 0o640
    assert sorted(tmp_path.iterdir()) == [link, new, old]


@pytest.mark.parametrize("last", ["absent/file", ".", "./old", "fails"])
def test_failed_write_changes_nothing(tmp_path, monkeypatch, last):
    replace = Path.replace

    def failing_replace(self, target):
        if target.name == "fails":
            raise OSError(28, "No space left on device")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", failing_replace)
    monkeypatch.chdir(tmp_path)
    Path("old").write_text("before")
    with pytest.raises(HptpError, match="cannot write"):
        write_atomically({"old": "after", "new": "text", last: "text"})
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"old": "before"}
