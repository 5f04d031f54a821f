"""Files of ``pair_style pace``: .yace, which is YAML with pairs of elements as keys."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec
import yaml

from forcemill.base import limits
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import read_text
from forcemill.engine.learned.ace.by_element import ByElement
from forcemill.engine.learned.ace.pace_model import PaceModel
from forcemill.engine.learned.ace.pace_term import PaceTerm
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.learned.environments import indices_among
from forcemill.engine.potential import Potential
from forcemill.engine.terms import Term
from forcemill.formats.lammps.lines import Lines
from forcemill.formats.lammps.snap import blaming, file_text, mapped_elements
from forcemill.formats.lammps.styles import PairStyle
from forcemill.settings.safe_yaml import LOADER

SPLINE_STEP = 0.001  # Å, of LAMMPS's radial tables
_SECTIONS = ("elements", "E0", "embeddings", "bonds", "functions")
_WHOLE = "check that the file is whole, and is a .yace of pacemaker or FitSNAP"


def obstacle(term: AceTerm | PaceTerm, elements: Sequence[str]) -> str | None:
    return None


def pair_styles(
    term: AceTerm | PaceTerm, elements: Sequence[str], stem: str, header: Sequence[str]
) -> list[PairStyle]:
    model = term.model if isinstance(term, PaceTerm) else ByElement(term).model()
    indices_among(model.elements, elements)
    files = {f"{stem}.yace": file_text(header, list(_lines(model)))}
    return [PairStyle("pace", "", [("* *", " ".join([*files, *elements]))], files)]


def flow(value: object) -> str:
    """Return numbers, words, lists and records as one line of YAML."""
    return re.sub(r"[,:]", r"\g<0> ", msgspec.json.encode(value).decode().replace('"', ""))


def _lines(model: PaceModel) -> Iterator[str]:
    yield from (
        f"elements: {flow(model.elements)}",
        f"E0: {flow(model.E0)}",
        f"deltaSplineBins: {SPLINE_STEP}",
    )
    yield "embeddings:"
    yield from (f"  {centre}: {flow(embedding)}" for centre, embedding in enumerate(model.embeddings))
    yield "bonds:"
    for centre, row in enumerate(model.bonds):
        yield from (f"  [{centre}, {neighbour}]: {flow(bond)}" for neighbour, bond in enumerate(row))
    yield "functions:"
    for centre, products in enumerate(model.functions):
        yield f"  {centre}:{'' if products else ' []'}"
        yield from (f"    - {flow(product)}" for product in products)


def read_style(arguments: list[str], words: list[str], folder: Path) -> list[Term]:
    if len(words) < 2:
        raise InputError("pair_coeff for pace names too little", remedy="give a file, then the elements")
    term = _read_term(folder / words[0], read_text(folder / words[0]))
    indices_among(term.model.elements, mapped_elements(words[1:]))
    return [term]


def read_file(path: PathName) -> Potential:
    text = read_text(path)
    term = _read_term(Path(path), text)
    return Potential(tuple(term.model.elements), [term], provenance=Lines(Path(path), text).provenance())


def _read_term(path: Path, text: str) -> PaceTerm:
    if re.search(r"^nelements=|^species:", text, re.MULTILINE):
        remedy = "convert pacemaker's .yaml of this potential with its command pace_yaml2yace"
        raise InputError("of the files for pair_style pace, only .yace is read", path=path, remedy=remedy)
    content = _parsed(path, text)
    for section in _SECTIONS:
        if not isinstance(content, dict) or section not in content:
            raise InputError(f"has no section {section}", path=path, remedy=_WHOLE)
    centres = (
        [str(centre) for centre in range(len(content["elements"]))]
        if isinstance(content["elements"], list)
        else []
    )
    try:
        ordered = {
            "elements": content["elements"],
            "E0": content["E0"],
            "embeddings": [content["embeddings"][centre] for centre in centres],
            "bonds": [[content["bonds"][f"{centre} {other}"] for other in centres] for centre in centres],
            "functions": [content["functions"][centre] for centre in centres],
        }
    except (KeyError, TypeError):
        cause = "embeddings, bonds and functions must each cover all elements"
        raise InputError(cause, path=path, remedy=_WHOLE) from None
    try:
        model = msgspec.convert(ordered, PaceModel, strict=False)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).replace("`", "").partition(" - at $.")
        raise InputError(cause[0].lower() + cause[1:], path=path, place=place, remedy=_WHOLE) from None
    with blaming(path):
        return PaceTerm(model)


def _parsed(path: Path, text: str) -> Any:
    """Return lists and mappings. A key that is a list becomes its words, and only numbers are converted."""
    open_ones: list[list[Any]] = [[]]
    try:
        for event in yaml.parse(text, Loader=LOADER):
            if isinstance(event, yaml.ScalarEvent):
                open_ones[-1].append(_scalar(event.value))
            elif isinstance(event, yaml.CollectionStartEvent):
                open_ones.append([])
                limits.check("yaml_depth", len(open_ones), f"is nested {len(open_ones)} deep", path=path)
            elif isinstance(event, yaml.SequenceEndEvent):
                items = open_ones.pop()
                open_ones[-1].append(items)
            elif isinstance(event, yaml.MappingEndEvent):
                items = open_ones.pop()
                keys = (" ".join(map(str, key)) if isinstance(key, list) else str(key) for key in items[::2])
                open_ones[-1].append(dict(zip(keys, items[1::2], strict=True)))
            elif isinstance(event, yaml.AliasEvent):
                place = event.start_mark.line + 1 if event.start_mark else None
                raise InputError("an alias is not read", path=path, place=place, remedy="write the value out")
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "unreadable")
        raise InputError(
            f"not valid YAML ({problem})", path=path, place=mark and mark.line + 1, remedy=_WHOLE
        ) from None
    return open_ones[0][0] if open_ones[0] else None


def _scalar(word: str) -> int | float | str:
    try:
        return int(word) if len(word) < 10 and word.lstrip("+-").isdigit() else float(word)
    except ValueError:
        return word
