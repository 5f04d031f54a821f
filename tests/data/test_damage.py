"""A file cut or corrupted at any byte gives correct frames or InputError."""

import gzip
import io
import lzma
import re

import ase.io
import numpy as np
import pytest
from data.vasp_text import outcar, run, vasprun
from hypothesis import given, settings
from hypothesis import strategies as st

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.data.read import read_frames
from forcemill.data.sets import write_set

CONFIG = complete({})
KINDS = ["outcar", "old outcar", "xml", "extxyz", "set", "gzip", "xz"]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """Give for a kind of file a path to write to, the content, and its frames."""
    path = tmp_path_factory.mktemp("damage") / "data"
    steps = run(2)
    frames = [
        Frame(("Ni", "Ni", "Al"), s.positions, s.cell, energy=s.energy, forces=s.forces / 3, stress=s.stress)
        for s in steps
    ]
    write_set(path, frames)
    text = io.StringIO()
    ase.io.write(text, [frame.to_atoms() for frame in frames], format="extxyz")
    texts = [
        outcar(steps),
        outcar(steps, version="4.6.35"),
        vasprun(steps),
        text.getvalue(),
        path.read_text(),
    ]
    contents = [text.encode() for text in texts]
    contents += [gzip.compress(contents[0], mtime=0), lzma.compress(contents[3])]
    found = {
        kind: (path, content, read(path, content)) for kind, content in zip(KINDS, contents, strict=True)
    }
    return lambda kind: found[kind]


def read(path, content):
    path.write_bytes(content)
    try:
        return read_frames(path, CONFIG)[0]
    except InputError:
        return []


def is_correct(frame, truth, may_lack=()):
    names = ("species", "positions", "cell", "energy", "forces", "stress")
    present = (name for name in names if name not in may_lack or np.any(getattr(frame, name)))
    return all(np.array_equal(getattr(frame, name), getattr(truth, name)) for name in present)


@pytest.mark.parametrize("kind", KINDS)
def test_cut_at_any_byte(samples, kind):
    path, content, truth = samples(kind)
    assert len(truth) == 2
    for size in [*range(0, len(content) - 700, 7), *range(max(len(content) - 700, 0), len(content))]:
        frames = read(path, content[:size])
        assert len(frames) <= 2 and all(map(is_correct, frames, truth)), size


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=200)
@given(seed=st.integers(0, 10**6), byte=st.sampled_from(b"\0\x1c\xff\xe9*#?!") | st.integers(0, 255))
def test_corrupt_at_any_byte(samples, kind, seed, byte):
    path, content, truth = samples(kind)
    at = np.random.default_rng(seed).integers(len(content))  # Hypothesis's own draws favour the start
    frames = read(path, content[:at] + bytes([byte]) + content[at + 1 :])
    # No reader can notice a change that spells another valid number or element, unless there is a checksum.
    if kind in ("gzip", "xz") or not re.fullmatch(rb"[-+.\w\s\xa0]", bytes([byte])):
        # A damaged name hides its label, which is then missing but not wrong.
        may_lack = ("cell", "energy", "forces", "stress") if kind in ("extxyz", "set") else ("stress",)
        assert all(any(is_correct(frame, other, may_lack) for other in truth) for frame in frames), at


@pytest.mark.parametrize(
    ("kind", "blank"), [("outcar", b" "), ("xml", b" "), ("set", b"\x1c"), ("extxyz", b"\x1f")]
)
def test_a_blanked_digit_never_shortens_a_number(samples, kind, blank):
    path, content, truth = samples(kind)
    for number in re.finditer(rb"\.\d{5,}", content):
        frames = read(path, content[: number.end() - 1] + blank + content[number.end() :])
        assert all(any(is_correct(frame, other) for other in truth) for frame in frames), number
