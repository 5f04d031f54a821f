"""Potentials in styles that we do not compute ourselves. They are handed to LAMMPS."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.base.text import read_text
from forcemill.engine.external.lammps.choice import why_no_lammps
from forcemill.engine.external.lammps.session import styles_of
from forcemill.engine.external.lammps.term import FILE_NAME, LammpsTerm
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.lines import Lines, element_of, is_element, words_of

# Files of these styles begin each entry with three elements.
_BY_TRIPLET = ("sw/mod", "tersoff/zbl", "gw", "gw/zbl", "edip", "vashishta", "nb3b/harmonic", "nb3b/screened")
_USUAL_CHARGES = "fix charges all qeq/reaxff 1 0 10 1e-8 reaxff"


def from_commands(
    lines: Lines, commands: Iterable[Sequence[str]], types: Sequence[str], why: str
) -> Potential:
    """``types`` are the elements that the file names for the atom types. ``why`` says what we do not read."""
    kept, files, units = [], dict[str, str](), None
    for words in commands:
        if words[0] == "units":
            units = "".join(words[1:])
        elif words[0] != "fix" or re.match(r"(qeq|acks2)/", "".join(words[3:4])):
            kept.append(
                " ".join([words[0], *(_taken_in(word, lines.path.parent, files) for word in words[1:])])
            )
    styles = styles_of(kept)
    if any(style.startswith("reax") for style in styles):
        units = units or "real"  # as all of ReaxFF's files are
        kept += [_USUAL_CHARGES] * (not any(command.startswith("fix") for command in kept))
    if reason := why_no_lammps(styles):
        raise InputError(f"{why}, so it needs LAMMPS itself", path=lines.path, remedy=reason)
    types = list(types) or _types_in(kept)
    if not types or not all(map(is_element, types)):
        remedy = "add a line such as `# elements: Ni Al`"
        raise InputError("the elements of its atom types are not known", path=lines.path, remedy=remedy)
    try:
        term = LammpsTerm(types, kept, files, units or "metal")
    except InputError as error:
        raise InputError(error.cause, path=lines.path, remedy=error.remedy) from None
    return Potential(tuple(dict.fromkeys(types)), [term], provenance=lines.provenance())


def from_file(lines: Lines, style: str) -> Potential:
    """Return the potential of a single file, for all elements in it."""
    why = f"by its name this is for LAMMPS's {style}"
    firsts = (words[0] for line in lines.lines if (words := words_of(line)))
    labels = list(dict.fromkeys(word for word in firsts if is_element(word))) if style in _BY_TRIPLET else []
    if not labels:
        raise InputError(f"{why}, which is not read", path=lines.path, remedy="give a pair.in that loads it")
    commands = [["pair_style", style], ["pair_coeff", "*", "*", lines.path.name, *labels]]
    return from_commands(lines, commands, labels, why)


def _taken_in(word: str, folder: Path, files: dict[str, str]) -> str:
    """Return the word, or a plain name under which the file that it names is now among the ``files``."""
    if len(word) > 255 or not (path := folder / word).is_file():
        return word
    text, name = read_text(path), re.sub(r"\.(gz|bz2|xz)$", "", path.name)
    if not FILE_NAME.fullmatch(name) or name == "pair.in" or files.get(name, text) != text:
        name = f"file-{len(files) + 1}"
    files[name] = text
    return name


def _types_in(commands: Sequence[str]) -> list[str]:
    """Return the elements that end the pair_coeff commands of many-body styles. NULL leaves one open."""
    types: dict[int, str] = {}
    for words in (command.split() for command in commands if command.startswith("pair_coeff * *")):
        # Library MEAM lists the elements to read, and then NULL or a file before those of the types.
        last_file = max((place for place, word in enumerate(words) if not _is_label(word)), default=0)
        labels = words[last_file + 1 :]
        if "NULL" in labels and any("meam" in command for command in commands):
            labels = labels[labels.index("NULL") + 1 :]
        types |= {number: element_of(label) for number, label in enumerate(labels) if label != "NULL"}
    return [types.get(number, "") for number in range(max(types, default=-1) + 1)]


def _is_label(word: str) -> bool:
    return word == "NULL" or ("." not in word and is_element(element_of(word)))
