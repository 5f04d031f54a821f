"""Which of LAMMPS's styles a potential file is for, and its reader."""

import re
from collections.abc import Callable, Sequence

from forcemill.base.text import to_number
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.lines import Lines, words_of
from forcemill.formats.lammps.meam_spline import read_meam_spline
from forcemill.formats.lammps.read_covalent import STYLES as COVALENT_STYLES
from forcemill.formats.lammps.read_covalent import covalent_style, read_covalent
from forcemill.formats.lammps.read_setfl import read_funcfl, read_setfl, setfl_style
from forcemill.formats.lammps.table import read_table

_SETFL_STYLES = ("eam/alloy", "eam/fs", "eam/he", "adp")
READERS: dict[str, Callable[[Lines, str, Sequence[str] | None], Potential]] = {
    "eam": read_funcfl,
    **dict.fromkeys(_SETFL_STYLES, read_setfl),
    "meam/spline": read_meam_spline,
    "table": read_table,
    **dict.fromkeys(COVALENT_STYLES, read_covalent),
}
_ENDINGS = {"." + style.replace("/", "."): style for style in READERS} | {".tersoff.modc": "tersoff/mod/c"}
# Styles that are not read, but whose files are laid out like those of one that is.
_LOOKALIKES = {
    ".cdeam": "eam/cd",
    ".sw.mod": "sw/mod",
    ".meam.sw.spline": "meam/sw/spline",
    ".tersoff.zbl": "tersoff/zbl",
    ".bop.table": "bop",
    ".gw": "gw",
    ".gw.zbl": "gw/zbl",
    ".edip": "edip",
    ".vashishta": "vashishta",
    ".nb3b.harmonic": "nb3b/harmonic",
    ".nb3b.screened": "nb3b/screened",
    ".extep": "extep",
}
_HEAD = 400  # lines that are looked at


def read_style(lines: Lines, style: str, wanted: Sequence[str] | None = None) -> Potential:
    """Read a file for a known style, keeping the ``wanted`` labels in that order, or else all."""
    provenance = lines.provenance()
    lines.place = 0
    with lines.arithmetic():
        potential = READERS[style](lines, style, wanted)
    potential.provenance |= provenance
    return potential


def lookalike_style(lines: Lines) -> str | None:
    name = _plain_name(lines)
    return next((style for ending, style in _LOOKALIKES.items() if name.endswith(ending)), None)


def _plain_name(lines: Lines) -> str:
    return re.sub(r"\.(gz|bz2|xz)$", "", lines.path.name.lower())


def detect_style(lines: Lines) -> str | None:
    """Judge by the content. The file's name decides only if that is faulty, or the same in two styles."""
    name = _plain_name(lines)
    hint = next((style for ending, style in _ENDINGS.items() if name.endswith(ending)), None)
    # Each line as a pattern: 0 for a number, a for a word.
    shapes = [
        "".join("a" if to_number(w) is None else "0" for w in words_of(line)) for line in lines.lines[:_HEAD]
    ]

    def follows(skipped: int, pattern: str) -> bool:
        return bool(re.match(pattern, " ".join(filter(None, shapes[skipped:]))))

    if follows(3, r"0a[0a]* 0{5,6} 00"):
        return setfl_style(lines, hint)
    if follows(1, r"00[0a]* 00000 0"):
        return "eam"
    if follows(1, r"0 00 0+ 000 |a0a+ a 0 00 "):
        return "meam/spline"
    if follows(0, r"a[0a]* a0[0a]* 0000"):
        return "table"
    if follows(0, r"a ?a ?a ?0 ?0"):
        return covalent_style(lines, hint)
    # A faulty head: let the likeliest reader say what is wrong.
    return hint or ("eam/alloy" if follows(3, r"0a|\S+ 0{5,6} ") else None)
