"""Reading a potential in any format that is known."""

import re
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.plugins import allowing
from forcemill.base.text import read_text
from forcemill.engine.potential import Potential

READERS = {
    "native": "forcemill.formats.native:read_native",
    "potfit": "forcemill.formats.potfit.read:read_potfit_potential",
    "snap": "forcemill.formats.lammps.snap:read_file",
    "pace": "forcemill.formats.lammps.pace:read_file",
}
_KIM = "kim:"
_IN_FOLDERS = ("potential.json", "pair.in")


def read_potential(
    path: PathName,
    *,
    param: PathName | None = None,
    options: Sequence[str] = (),
    model_class: str | type | None = None,
) -> Potential:
    """Read a potential of ours, of potfit's or of LAMMPS's; the format is detected.

    ``path`` may also be a pair.in that loads several LAMMPS files, or a folder with a potential.json or a
    pair.in. ``param`` and ``options`` are the parameter file and the build options that a potfit
    potential was made with; electrostatic ones need them. "kim:NAME" is an installed KIM model.
    ``model_class`` is the class, or "file.py:Class", of a potential that was fitted with your own model.
    """
    if model_class:
        with allowing(model_class):
            return read_potential(path, param=param, options=options)
    if str(path).startswith(_KIM):
        from forcemill.engine.external.kim.term import kim_potential

        return kim_potential(str(path).removeprefix(_KIM))
    file = _file_in(Path(path))
    text = read_text(file)
    kind = _kind(file, text)
    if kind == "potfit":
        options = options.replace(",", " ").split() if isinstance(options, str) else options
        potential: Potential = resolve_name(READERS[kind])(file, param=param, options=tuple(options))
        return potential
    if param is not None or options:
        raise InputError("is not a potfit potential", path=file, remedy="leave out `param` and `options`")
    return resolve_name(READERS[kind])(file) if kind else _read_lammps(file, text)


def _file_in(path: Path) -> Path:
    if not path.is_dir():
        return path
    for name in _IN_FOLDERS:
        if (path / name).is_file():
            return path / name
    raise InputError(f"is a folder without {' or '.join(_IN_FOLDERS)}", path=path, remedy="name the file")


def _kind(file: Path, text: str) -> str | None:
    if not text.strip():
        raise InputError("is empty", path=file, place=1, remedy="check that it was written completely")
    if re.match(r'\s*\{\s*("|\}|$)', text) or file.suffix == ".json":
        return "native"
    comments = re.match(r"(?:[ \t]*(?:#.*)?\n)*", text[:100_000] + "\n")
    head = comments[0] if comments else ""
    if re.search(r"^#N[ \t]+\d+[ \t]+\d+\s*$", head, re.MULTILINE):
        raise InputError("holds potfit configurations", path=file, remedy="give the potential's file")
    if re.search(r"^[ \t]*#(F[ \t]+\S+[ \t]+\S+|T[ \t]+[A-Z_]+|E)[ \t]*$", head, re.MULTILINE):
        return "potfit"
    if file.suffix in (".snapcoeff", ".snapparam"):
        return "snap"
    if {".yace", ".ace"} & set(file.suffixes[-2:]) or re.search(
        r"^(deltaSplineBins|embeddings):", text, re.M
    ):
        return "pace"
    return None


def _read_lammps(file: Path, text: str) -> Potential:
    from forcemill.formats.lammps.lines import Lines
    from forcemill.formats.lammps.read import READERS, detect_style, lookalike_style, read_style
    from forcemill.formats.lammps.script import read_script
    from forcemill.formats.lammps.through_lammps import from_file

    lines = Lines(file, text)
    if foreign := lookalike_style(lines):
        return from_file(lines, foreign)
    # The first lines of a potential file may show, without a "#", the commands that load it.
    is_script = re.search(r"^[ \t]*pair_(style|coeff)\s", text, re.MULTILINE)
    style = None if is_script and not re.match(r"(.*\n){4}\s*\d", text) else detect_style(lines)
    if style:
        return read_style(lines, style)
    if is_script:
        return read_script(lines)
    raise InputError(
        "does not start like any potential file that is read",
        path=file,
        place=1,
        remedy=f"give a potential.json, a potfit potential, a pair.in, or a file for {', '.join(READERS)}",
    )
