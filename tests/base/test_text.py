"""Text files as they are saved, and the limits on them."""

import bz2
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forcemill import InputError
from forcemill.base import limits
from forcemill.base.text import parse_integer, parse_number, read_blocks, read_json, read_text

TEXT = "# Å € é\n1 2\n\nend\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, pack):
    for newline in ("\n", "\r\n", "\r"):
        (tmp_path / "a").write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
        assert read_text(tmp_path / "a") == TEXT


@given(st.text("aé€\n\r"), st.integers(4, 9), st.sampled_from(["utf-8", "utf-16"]))
def test_blocks_hold_whole_lines_wherever_the_reads_end(tmp_path_factory, text, size, encoding):
    path = tmp_path_factory.getbasetemp() / "blocks"
    path.write_bytes(text.encode(encoding))
    blocks = [block.decode() for block in read_blocks(path, size)]
    assert "".join(blocks) == text.replace("\r\n", "\n").replace("\r", "\n")
    assert all(block.endswith("\n") for block in blocks[:-1])


def test_files_joined_from_several_encodings(tmp_path):
    (tmp_path / "a").write_bytes("é\n".encode("latin-1") + "Å\n".encode("utf-8-sig"))
    assert read_text(tmp_path / "a") == "é\nÅ\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\nb\0\0\0c", "line 2: holds binary data"),
        (gzip.compress(b"1.2345\n" * 99)[:-9], "damaged or cut short"),
        (lzma.compress(b"1.2345\n" * 99)[:-20] + b"x" * 20, "damaged or cut short"),
        (b"PK\x03\x04....", "packed as zip"),
        ("ab".encode("utf-16")[:-1], "UTF-16"),
    ],
    ids=range(5),
)
def test_unreadable_content(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a")


def test_missing_files_and_folders(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_text(path)


def test_a_bomb_is_refused_early(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(b"0\n" * 5_000_000) * 200)  # 2 GB
    delivered = 0
    with pytest.raises(InputError, match=r"expands .*FORCEMILL_MAX_EXPANSION"):
        for block in read_blocks(tmp_path / "bomb"):
            delivered += len(block)
    assert delivered == 0


def test_an_endless_line_and_how_to_allow_it(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(b"1" * 17_000_000)
    with pytest.raises(InputError, match="a line runs on"):
        read_text(tmp_path / "a")
    with limits.applied({"line_length": 2e7}):
        assert len(read_text(tmp_path / "a")) == 17_000_000
    monkeypatch.setenv("FORCEMILL_MAX_LINE_LENGTH", "2e7")
    assert len(read_text(tmp_path / "a")) == 17_000_000
    monkeypatch.setenv("FORCEMILL_MAX_LINE_LENGTH", "lots")
    with pytest.raises(InputError, match="set it to a positive number"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(
    ("word", "value"), [("1.5D-3", 1.5e-3), ("-.5d+1", -5), ("+2", 2), ("0.1-100", 1e-101), ("−1.5", -1.5)]
)
def test_numbers(word, value):
    assert parse_number(word, "f", 1) == value


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("1,5", "decimal comma"),
        ("NaN", "not a finite"),
        ("1e999", "not a finite"),
        ("*****", "overflowed"),
        ("1_0", "expected a number"),
        ("1.0-2.0", "expected a number"),
        ("1e", "expected a number"),
        ("2.5", "expected a whole number"),
    ],
)
def test_what_is_no_number(word, message):
    with pytest.raises(InputError, match=f"f, line 3: .*{message}"):
        parse_integer(word, "f", 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1, "a": 2}', "given twice"),
        ("[NaN]", "finite"),
        ("[" * 100_000, "nested"),
        ('\n{"a":', "line 2"),
    ],
    ids=range(4),
)
def test_bad_json(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "a")
