"""Reading a pair.in: the commands that load a potential, overlays included.

What we do not compute ourselves is left to LAMMPS.
"""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from itertools import combinations_with_replacement

from forcemill.base.errors import InputError
from forcemill.base.text import quoted, to_number
from forcemill.engine.functions.kinds import Function
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Term
from forcemill.formats.lammps.lines import Lines, element_of, is_element
from forcemill.formats.lammps.read import READERS, read_style
from forcemill.formats.lammps.styles import CUSTOM_READERS
from forcemill.formats.lammps.table import elements_in, read_sections, section_function
from forcemill.formats.lammps.through_lammps import from_commands
from forcemill.formats.lammps.zbl import switched_zbl
from forcemill.formats.parts import Functions

_STYLES = (*READERS, "zbl", *CUSTOM_READERS)
_BY_PAIR = ("table", "zbl", "eam")  # the others list an element for each atom type
_ACCELERATED = re.compile(r"/(opt|omp|gpu|intel|kk)$")
# How many; the others have none.
_ARGUMENTS = {"table": range(2, 9), "zbl": range(2, 3), "mliap": range(99), "pace": range(4)}
_MLIAP_WORDS = ("model", "descriptor", "unified", "linear", "quadratic", "nn", "sna", "so3", "ace")
_TypePair = tuple[int, int]


class _NotOursError(Exception):
    """The message says what we do not compute."""


@dataclass
class _Coefficients:
    place: int
    types: list[str]  # the two ranges, such as "*" or "1*2"
    words: list[str]


@dataclass
class _Style:
    name: str
    arguments: list[str] = field(default_factory=list)
    coefficients: list[_Coefficients] = field(default_factory=list)


class _Script:
    def __init__(self, lines: Lines) -> None:
        self.lines, self.folder = lines, lines.path.parent
        self.styles: list[_Style] = []
        self.kind = ""  # hybrid, hybrid/overlay, or nothing for a single style
        self.elements: dict[int, str] = {}  # by atom type
        self.citations: list[str] = []

    def commands(self) -> Iterator[list[str]]:
        """Yield each command's words, with continued lines joined and variables filled in."""
        variables: dict[str, str] = {}
        text = ""
        for place, line in enumerate(self.lines.lines, 1):
            self.lines.place = place
            if named := re.match(r"\s*#\s*elements:(.*)", line, re.IGNORECASE):
                self.elements = dict(enumerate(map(element_of, named[1].replace(",", " ").split()), 1))
            text += line.rstrip().removesuffix("&")
            if line.rstrip().endswith("&"):
                continue
            command, text = text, ""
            if (
                command.split()[:1] not in (["variable"], ["units"], ["include"], ["fix"])
                and "pair_" not in command
            ):
                continue
            if command.split()[:1] == ["fix"] and not re.search(r"\s(qeq|acks2)/", command):
                continue
            filled = re.sub(
                r"\$\{(\w+)\}|\$(\w)", lambda use: variables.get(use[1] or use[2], use[0]), command
            )
            try:
                words = shlex.split(filled, comments=True)
            except ValueError as error:
                raise self.lines.error("a quotation mark is not closed") from error
            if words[:1] == ["variable"] and len(words) == 4:
                variables[words[1]] = words[3]
            elif words and words[0] != "variable":
                if unknown := next((word for word in words if "$" in word), None):
                    raise self.lines.error(f"{quoted(unknown)} has no plain value", "write the value itself")
                yield words

    def parse(self) -> None:
        for command, *words in self.commands():
            if command == "pair_style":
                self.set_styles(words)
            elif command == "pair_coeff":
                self.add_coefficients(words)
            elif command == "include":
                raise self.lines.error("include is not read", "put the commands of that file here")
            elif command == "units" and words not in (["metal"], ["real"]):
                raise self.lines.error(f"is in {' '.join(words)} units", "convert it to metal units")
            elif command in ("pair_modify", "fix") or words == ["real"]:
                raise _NotOursError(f"it has the command {command} {' '.join(words)}")
        for style in self.styles or [_Style("")]:
            if not style.coefficients:
                raise self.lines.error(f"has no pair_coeff for {style.name or 'any style'}", "add one")

    def set_styles(self, words: list[str]) -> None:
        words = [_ACCELERATED.sub("", word) for word in words] or [""]
        self.kind, self.styles = words.pop(0) if words[0] in ("hybrid", "hybrid/overlay") else "", []
        for word in words or [""]:
            last = self.styles[-1] if self.styles else None
            if word in _STYLES and (self.kind or not last):
                self.styles.append(_Style(word))
            elif last and _is_argument(word, last):
                last.arguments.append(word)
            else:
                raise _NotOursError(f"we do not compute the style or option {quoted(word)}")
        for style in self.styles:
            if len(style.arguments) not in _ARGUMENTS.get(style.name, range(1)):
                raise self.lines.error(f"{style.name} cannot have {len(style.arguments)} arguments here")

    def add_coefficients(self, words: list[str]) -> None:
        if not self.styles:
            raise self.lines.error("pair_coeff comes before pair_style", "swap them")
        if len(words) < 3 or not all(re.fullmatch(r"(?!0)\d{0,3}(\*\d{0,3})?", word) for word in words[:2]):
            raise self.lines.error("pair_coeff needs two atom types, as numbers or *, and what follows them")
        types, words, styles = words[:2], words[2:], self.styles
        if self.kind:
            name = _ACCELERATED.sub("", words.pop(0))
            styles = [style for style in styles if style.name == name]
            if len(styles) > 1:
                index = self.lines.count(words.pop(0) if words else "", f"the number of the {name} style", 1)
                styles = styles[index - 1 : index]
            if not styles:
                raise self.lines.error(f"pair_style has no such {quoted(name)}")
        styles[0].coefficients.append(_Coefficients(self.lines.place, types, words))

    def file(self, name: str) -> Lines:
        if not (self.folder / name).is_file():
            raise self.lines.error(f"there is no file {quoted(name)}", "put it beside this one")
        return Lines(self.folder / name)

    def labels(self, style: _Style) -> list[str]:
        """Return the label that a many-body style gives to each atom type; NULL leaves one out."""
        last = style.coefficients[-1]
        self.lines.place = last.place
        labels = last.words[{"snap": 2, "mliap": 0}.get(style.name, 1) :]
        if last.types != ["*", "*"] or not set(labels) - {"NULL"}:
            raise self.lines.error(f"{style.name} needs `pair_coeff * *`, its file and each type's element")
        return labels

    def name_types(self) -> None:
        """Find each type's element: from a `# elements:` line, a many-body style, or else the pair styles."""
        for style in self.styles:
            for number, label in enumerate([] if style.name in _BY_PAIR else self.labels(style), 1):
                element = element_of(label)
                if label != "NULL" and self.elements.setdefault(number, element) != element:
                    raise self.lines.error(f"type {number} is both {self.elements[number]} and {label}")
        for style in self.styles:
            for line in style.coefficients if style.name in _BY_PAIR else ():
                self.lines.place = line.place
                first, second = (word if word.isdecimal() else "1" for word in line.types)
                if first == second and (found := self.guess(style, line)):
                    known = self.elements.setdefault(int(first), found)
                    if style.name == "eam" and known != found:
                        raise self.lines.error(f"type {first} is both {known} and {found}")
        alone = len(self.styles) == 1 and self.styles[0].name not in _BY_PAIR
        if not alone and len(set(self.elements.values())) < len(self.elements):
            raise self.lines.error("two atom types are of one element", "keep one type for each element")

    def guess(self, style: _Style, line: _Coefficients) -> str | None:
        from ase.data import chemical_symbols

        if style.name == "eam" and line.words:
            return read_style(self.file(line.words[0]), "eam").elements[0]
        if style.name == "zbl" and line.words:
            charge = self.lines.number(line.words[0])
            return chemical_symbols[round(charge)] if 1 <= charge < len(chemical_symbols) - 1 else None
        pair = elements_in(line.words[1]) if len(line.words) > 1 else None
        return pair[0] if pair and pair[0] == pair[1] else None

    def type_pairs(self, line: _Coefficients) -> list[_TypePair]:
        self.lines.place, spans = line.place, []
        for word in line.types:
            first, star, last = word.partition("*")
            low = int(first or 1)
            spans.append(range(low, (int(last or max(self.elements, default=1)) if star else low) + 1))
        for number in (*spans[0], *spans[1]):
            if not is_element(self.elements.get(number, "")):
                raise self.lines.error(
                    f"the element of atom type {number} is not known",
                    "add a line such as `# elements: Ni Al`",
                )
        return [(min(i, j), max(i, j)) for i in spans[0] for j in spans[1]]

    def covered(self, style: _Style) -> set[_TypePair]:
        if style.name in _BY_PAIR:
            return {pair for line in style.coefficients for pair in self.type_pairs(line)}
        types = [number for number, label in enumerate(self.labels(style), 1) if label != "NULL"]
        return set(combinations_with_replacement(types, 2))

    def terms(self, style: _Style) -> list[Term]:
        last = style.coefficients[-1]
        self.lines.place = last.place
        if style.name in CUSTOM_READERS:
            module = import_module(CUSTOM_READERS[style.name])
            try:
                return list(module.read_style(style.arguments, last.words, self.folder))
            except InputError as error:
                if error.path:
                    raise
                raise self.lines.error(error.cause, error.remedy or "correct it") from error
        if style.name in ("table", "zbl"):
            return [self.pair_term(style)]
        if style.name == "eam" and len({tuple(line.words) for line in style.coefficients}) > 1:
            raise _NotOursError("it mixes single-element eam files")
        labels = None if style.name == "eam" else [*dict.fromkeys(self.labels(style))]
        wanted = labels and [label for label in labels if label != "NULL"]
        potential = read_style(self.file(last.words[0] if last.words else ""), style.name, wanted)
        self.citations += potential.provenance["citations"]
        return potential.terms

    def pair_term(self, style: _Style) -> FunctionTerm:
        by_types: dict[_TypePair, Function] = {}
        if style.name == "table":
            self.fill_tables(style, by_types)
        else:
            self.fill_zbl(style, by_types)
        functions: Functions = {}
        for (i, j), function in by_types.items():
            pair = self.elements[i], self.elements[j]
            functions[pair] = functions[pair[::-1]] = function
        return FunctionTerm("pair", {"pair": functions})

    def fill_tables(self, style: _Style, by_types: dict[_TypePair, Function]) -> None:
        files = {}
        for line in style.coefficients:
            pairs = self.type_pairs(line)
            if len(line.words) not in (2, 3):
                raise self.lines.error("table needs a file, a keyword and perhaps a cutoff")
            name, keyword, *cutoff = line.words
            if name not in files:
                lines = self.file(name)
                self.citations += lines.provenance()["citations"]
                files[name] = lines, read_sections(lines)
            lines, sections = files[name]
            if keyword not in sections:
                raise self.lines.error(
                    f"{name} has no table {quoted(keyword)}", f"it has {', '.join(sections)}"
                )
            function = section_function(sections[keyword], lines, *map(self.lines.number, cutoff))
            by_types |= dict.fromkeys(pairs, function)

    def fill_zbl(self, style: _Style, by_types: dict[_TypePair, Function]) -> None:
        inner, outer = (self.lines.positive(word, "a radius of zbl") for word in style.arguments)
        charges: dict[_TypePair, list[float]] = {}
        for line in style.coefficients:
            pairs = self.type_pairs(line)
            if len(line.words) != 2 or inner >= outer:
                raise self.lines.error("zbl needs two nuclear charges, and an inner radius below the outer")
            charges |= {key: [self.lines.positive(word, "a charge") for word in line.words] for key in pairs}
        # LAMMPS mixes only for pairs that no style has been given.
        given = set().union(*map(self.covered, self.styles))
        for i, j in set(combinations_with_replacement(sorted(self.elements), 2)) - given:
            if (i, i) in charges and (j, j) in charges:
                charges[i, j] = [charges[i, i][0], charges[j, j][0]]
        by_types |= {
            pair: switched_zbl(first, second, inner, outer) for pair, (first, second) in charges.items()
        }


def _is_argument(word: str, style: _Style) -> bool:
    if style.name == "mliap":
        return word in _MLIAP_WORDS or any(before in _MLIAP_WORDS for before in style.arguments[-1:])
    if style.name == "pace" and word in ("recursive", "product", "chunksize"):
        return True
    return to_number(word) is not None or (style.name == "table" and not style.arguments)


def read_script(lines: Lines) -> Potential:
    script = _Script(lines)
    try:
        return _computed_here(script, lines)
    except _NotOursError as reason:
        commands = list((again := _Script(lines)).commands())
        named = again.elements or script.elements
        types = [named.get(number, "") for number in range(1, max(named, default=0) + 1)]
        return from_commands(lines, commands, types, str(reason))


def _computed_here(script: _Script, lines: Lines) -> Potential:
    script.parse()
    script.name_types()
    covered = [script.covered(style) for style in script.styles]
    if script.kind == "hybrid" and sum(map(len, covered)) > len(set().union(*covered)):
        raise lines.error(
            "two styles of this hybrid claim the same pair of types", "give each pair one style"
        )
    with lines.arithmetic():
        terms = [term for style in script.styles for term in script.terms(style)]
    elements = tuple(dict.fromkeys(element for _, element in sorted(script.elements.items())))
    citations = list(dict.fromkeys([*lines.provenance()["citations"], *script.citations]))
    return Potential(elements, terms, provenance={"source": lines.path.name, "citations": citations})
