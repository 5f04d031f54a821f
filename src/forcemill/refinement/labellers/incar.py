"""INCAR files: reading a user's own, and the tags whose values depend on the species or the atom."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from forcemill.base.elements import SYMBOLS
from forcemill.base.errors import InputError
from forcemill.base.text import read_text
from forcemill.data.dft_settings import COLLINEAR, NO_SPIN
from forcemill.data.readers import vasp_tags
from forcemill.refinement.labellers.adoption import shortest_pattern
from forcemill.refinement.labellers.program import as_meant, unknown_elements

_BY_SPECIES = ("LDAUL", "LDAUU", "LDAUJ", "RWIGS", "POMASS", "ROPT", "ZVAL", "VDW_C6", "VDW_R0", "VDW_ALPHA")
_WITHOUT_ELEMENT = {"LDAUL": -1}  # for an element that a mapping leaves out; 0 for other tags
# Tags that move atoms, restart from files, ask for more output, or hold only for the template's own cell.
_NOT_FROM_A_TEMPLATE = re.compile(
    r"NSW|IBRION|ISIF|POTIM|EDIFFG|NFREE|PSTRESS|TEBEG|TEEND|SMASS|MDALGO|[NK]BLOCK|LANGEVIN_\w+|PMASS|POMASS"
    r"|ANDERSEN_PROB|ML_\w+|IMAGES|SPRING|LCLIMB|IOPT|ISTART|ICHARG|MAXMIX|SYSTEM|KGAMMA|NBANDS|NELECT|NUPDOWN"
    r"|NG[XYZ]F?|DIPOL|LWAVE|LCHARG|LAECHG|LVTOT|LVHAR|LELF|LOPTICS|LEPSILON|LCALCEPS|NEDOS|EMIN|EMAX|RWIGS"
)


def read_template(path: Path) -> dict[str, Any]:
    """Return the tags that hold for a static run of any cell, with lists turned into values by element."""
    tags: dict[str, Any] = {}
    for line in re.sub(r"\\[ \t]*\n", " ", read_text(path)).splitlines():
        for statement in re.split(r"[!#]", line)[0].split(";"):
            if found := re.match(r"\s*([A-Za-z]\w*)\s*=\s*(\S.*)", statement):
                tags.setdefault(found[1].upper(), _value_in(found[2]))  # VASP takes the first
    if not tags:
        raise InputError("holds no line such as ENCUT = 520", path=path, remedy="check labeller.incar")
    tags = {name: value for name, value in tags.items() if not _NOT_FROM_A_TEMPLATE.fullmatch(name)}
    width = _width(tags)
    for name in (name for name in ("MAGMOM", *_BY_SPECIES) if name in tags):
        tags[name] = _by_element(name, _listed(tags[name]) or [], width, path)
    return tags


def _value_in(text: str) -> Any:
    """VASP passes over the words that follow a value."""
    words = text.split()
    count = next((i for i, word in enumerate(words) if vasp_tags.numbers(word) is None), len(words))
    if re.fullmatch(r"\.?(T|TRUE|F|FALSE)\.?", words[0], re.IGNORECASE):
        return "T" in words[0].upper()
    return as_meant(" ".join(words[:count] or words[:1]))


def _by_element(name: str, values: list[float], width: int, incar: Path) -> Any:
    per_atom = name == "MAGMOM"
    if len(pattern := shortest_pattern(values, width if per_atom else 1)) == (width if per_atom else 1):
        return pattern
    blocks = _blocks_beside(incar)
    owners = [element for element, count in blocks for _ in range(count * width if per_atom else 1)]
    if not owners or len(owners) != len(values):
        raise InputError(
            f"{name} has {len(values)} values, "
            + (
                f"but the POSCAR beside it needs {len(owners)}"
                if blocks
                else "and their elements are unknown"
            ),
            path=incar,
            remedy="put its POSCAR, with the line of element names, beside it; or remove the tag and give it "
            f"by element in labeller.parameters, as in {name}: {{Fe: 2}}",
        )
    found: dict[str, list[float]] = {}
    for element, value in zip(owners, values, strict=True):
        found.setdefault(element, []).append(value)
    if per_atom:
        return {element: shortest_pattern(own, width) for element, own in found.items()}
    if split := [element for element, own in found.items() if len(set(own)) > 1]:
        remedy = "give one value for each element"
        raise InputError(f"{name} has several values for {split[0]}", path=incar, remedy=remedy)
    return {element: own[0] for element, own in found.items()}


def _blocks_beside(incar: Path) -> list[tuple[str, int]]:
    """Return the elements and their counts in the structure for which an INCAR was written."""
    for path in filter(Path.is_file, (incar.with_name(name) for name in ("POSCAR", "CONTCAR"))):
        names, counts = ([*read_text(path).splitlines(), *[""] * 7][number].split() for number in (5, 6))
        elements = [re.split(r"[_/.\d]", name)[0] for name in names]
        are_counts = len(counts) == len(names) and all(re.fullmatch(r"[0-9]{1,5}", each) for each in counts)
        if elements and set(elements) <= set(SYMBOLS) and are_counts:
            return list(zip(elements, map(int, counts), strict=True))
    return []


def as_text(tags: Mapping[str, Any], counts: Mapping[str, int]) -> dict[str, str]:
    """Return the tags as they are written for a cell with so many atoms of each element, in that order."""
    width = _width(tags)
    return {
        name: _text(_moments(value, counts, width) if name == "MAGMOM" else _for_species(name, value, counts))
        for name, value in tags.items()
    }


def _width(tags: Mapping[str, Any]) -> int:
    """Return how many numbers make one atom's moment."""
    return 1 if _spin(tags) in (NO_SPIN, COLLINEAR) else 3


def _spin(tags: Mapping[str, Any]) -> str:
    return vasp_tags.spin({name: _text(value) for name, value in tags.items()})


def _listed(value: Any) -> list[float] | None:
    return vasp_tags.numbers(_text(value))


def _is_uniform(value: Any, width: int = 1) -> bool:
    return len(shortest_pattern(_listed(value) or [], width)) in (1, width)


def _for_species(name: str, value: Any, counts: Mapping[str, int]) -> Any:
    if isinstance(value, Mapping):
        return [value.get(element, _WITHOUT_ELEMENT.get(name, 0)) for element in counts]
    return (_listed(value) or [])[:1] * len(counts) if name in _BY_SPECIES and _is_uniform(value) else value


def _moments(value: Any, counts: Mapping[str, int], width: int) -> Any:
    if not isinstance(value, Mapping):
        if not _is_uniform(value, width):
            return value
        value = dict.fromkeys(counts, value)
    found: list[float] = []
    for element, count in counts.items():
        pattern = _listed(value.get(element, 0)) or [0.0]
        if len(pattern) % width:  # lengths alone point along z
            pattern = [part for length in pattern for part in (0.0, 0.0, length)]
        found += islice(cycle(pattern), width * count)
    return found


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(f"{each:.12g}" if isinstance(each, float) else _text(each) for each in value)
    return (".TRUE." if value else ".FALSE.") if isinstance(value, bool) else str(value)


def mistakes(tags: Mapping[str, Any], elements: Sequence[str]) -> Iterator[InputError]:
    """Yield what VASP would accept, and then compute something else than was meant."""

    def mistake(name: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, place=f"labeller.parameters.{name}", remedy=remedy)

    yield from unknown_elements(tags)
    for name in (name for name in ("MAGMOM", *_BY_SPECIES) if name in tags):
        value = tags[name]
        by_element = f"give it by element, as in {name}: {{{elements[0] if elements else 'Fe'}: 2}}"
        if not all(map(_listed, value.values() if isinstance(value, Mapping) else [value])):
            yield mistake(name, f"expected numbers, found {value!r}", by_element)
        elif isinstance(value, Mapping):
            continue
        elif not _is_uniform(value, _width(tags) if name == "MAGMOM" else 1):
            cause = "a list cannot follow the atoms, which are sorted by element and differ from cell to cell"
            yield mistake(
                name, cause, f"{by_element}, or name the INCAR that it comes from in labeller.incar"
            )
        elif name == "LDAUU" and len(_listed(value) or ()) < len(elements) and any(_listed(value) or ()):
            yield mistake(name, "does not say which element has this U", by_element)
    written = as_text(tags, dict.fromkeys(elements, 1))
    if _spin(tags) == NO_SPIN and any(_listed(written.get("MAGMOM", "")) or ()):
        yield mistake("MAGMOM", "VASP ignores moments in a run without spin", "add ISPIN: 2, or remove them")
    us, shells = _listed(written.get("LDAUU", "")) or [], _listed(written.get("LDAUL", "")) or []
    if any(us) and "LDAU" not in tags:
        yield mistake("LDAUU", "VASP ignores U unless LDAU is set", "add LDAU: true, or remove it")
    for element, u, shell in zip(elements, us, shells, strict=False):
        if u and shell < 0:
            remedy = f"add {element}: 2 for its d shell, or 3 for its f shell"
            yield mistake("LDAUL", f"names no shell for the U of {element}", remedy)
