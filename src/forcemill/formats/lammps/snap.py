"""Files of ``pair_style snap``, and the bispectrum's keywords, which ``mliap`` shares."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError, suggestion
from forcemill.base.text import quoted
from forcemill.engine.learned.bispectrum import Bispectrum
from forcemill.engine.learned.snap import SnapTerm
from forcemill.engine.potential import Potential
from forcemill.engine.terms import Term
from forcemill.formats.lammps.lines import Lines
from forcemill.formats.lammps.styles import PairStyle

_NUMBERS = ("rcutfac", "rfac0", "rmin0")
_FLAGS = {f"{name}flag": name for name in ("switch", "bzero", "bnorm", "chem", "wselfall")}
_INNER = ("sinner", "dinner")
# The last three change nothing in the energy; diagonalstyle 3 became the only choice in 2019.
_KEYWORDS = (
    *_NUMBERS,
    "twojmax",
    *_FLAGS,
    "switchinnerflag",
    *_INNER,
    "chunksize",
    "parallelthresh",
    "diagonalstyle",
)


def obstacle(term: SnapTerm, elements: Sequence[str]) -> str | None:
    if term.descriptor.chem and tuple(elements) != term.descriptor.elements:
        return f"SNAP with chem needs the elements {', '.join(term.descriptor.elements)}, in that order"
    return None


def pair_styles(term: SnapTerm, elements: Sequence[str], stem: str, header: Sequence[str]) -> list[PairStyle]:
    settings, order = term.descriptor, term.descriptor.indices_of(elements).tolist()
    coefficients = [f"{len(elements)} {len(term.coefficients[elements[0]])}"]
    for element, index in zip(elements, order, strict=True):
        coefficients.append(f"{element} {spelt([settings.radii[index], settings.weights[index]])}")
        coefficients += map(repr, _coefficients(term, element).tolist())
    parameters = [*keyword_lines(settings, order), f"quadraticflag {term.quadratic:d}"]
    files = {
        f"{stem}.snapcoeff": file_text(header, coefficients),
        f"{stem}.snapparam": file_text(header, parameters),
    }
    return [
        PairStyle(
            name="snap", arguments="", coefficients=[("* *", " ".join([*files, *elements]))], files=files
        )
    ]


def _coefficients(term: SnapTerm, element: str) -> Floats:
    """With chem, LAMMPS's forces are right only if equal components have equal coefficients."""
    values = np.array([parameter.at() for parameter in term.coefficients[element]])
    size = term.descriptor.size
    average, (rows, columns) = term.descriptor.twin_average(), np.triu_indices(size)
    values[1 : 1 + size] = average @ values[1 : 1 + size]
    if term.quadratic:
        form = np.zeros((size, size))
        form[rows, columns] = form[columns, rows] = values[1 + size :]
        values[1 + size :] = (average @ form @ average)[rows, columns]
    return values


def keyword_lines(settings: Bispectrum, order: Sequence[int]) -> list[str]:
    lines = [f"twojmax {settings.twojmax}", *(f"{key} {spelt([getattr(settings, key)])}" for key in _NUMBERS)]
    lines += [f"{key} {getattr(settings, name):d}" for key, name in _FLAGS.items()]
    if settings.sinner:
        lines.append("switchinnerflag 1")
        lines += [f"{key} {spelt([getattr(settings, key)[index] for index in order])}" for key in _INNER]
    return lines


def spelt(numbers: Any) -> str:
    return " ".join(repr(float(number)) for number in numbers)


def file_text(header: Sequence[str], lines: Sequence[str]) -> str:
    return "\n".join([*(f"# {comment}" for comment in header), *lines, ""])


def read_style(arguments: list[str], words: list[str], folder: Path) -> list[Term]:
    if len(words) < 3:
        raise InputError("pair_coeff for snap names too little", remedy="give two files, then the elements")
    return [_read_term(Lines(folder / words[0]), folder / words[1], mapped_elements(words[2:]))]


def read_file(path: PathName) -> Potential:
    """Read either of a .snapcoeff and a .snapparam file; the other has the same stem."""
    path = Path(path)
    stem, _, ending = path.name.rpartition(".snap")
    packing = ending[5:]  # such as ".gz"
    files = [path.with_name(f"{stem}.snap{kind}{packing}") for kind in ("coeff", "param")]
    if path not in files:
        remedy = "name them NAME.snapcoeff and NAME.snapparam, or give a file with the pair_coeff line"
        raise InputError(
            "SNAP has two files, and the other cannot be told from this name", path=path, remedy=remedy
        )
    lines = Lines(files[0])
    term = _read_term(lines, files[1], None)
    return Potential(term.descriptor.elements, [term], provenance=lines.provenance())


def mapped_elements(words: Sequence[str]) -> tuple[str, ...]:
    if "NULL" in words:
        remedy = "read the model's own files, without the other elements"
        raise InputError(
            "a learned model that leaves some atom types out (NULL) is not supported", remedy=remedy
        )
    return tuple(dict.fromkeys(words))


def _read_term(lines: Lines, parameters: Path, wanted: Sequence[str] | None) -> SnapTerm:
    """LAMMPS keeps the elements that pair_coeff names, and numbers them in its order."""
    count, width = read_counts(lines)
    blocks: dict[str, list[float]] = {}
    for _ in range(count):
        label, *sizes = _exactly(lines, 3, "an element, its radius and its weight")
        if label in blocks:
            raise lines.error(f"{label} is given twice", "keep one of them")
        blocks[label] = list(map(lines.number, sizes))
        what = f"one of the {width} coefficients of {label}"
        blocks[label] += [lines.number(*_exactly(lines, 1, what)) for _ in range(width)]
    lines.finish("the counts at the top")
    chosen = lines.chosen(list(blocks), wanted)
    radii, weights, *_ = zip(*(blocks[label] for label in chosen), strict=True)
    keywords = Keywords(parameters, ["quadraticflag"])
    settings = keywords.bispectrum(tuple(chosen.values()), radii, weights)
    with blaming(lines.path):
        term = SnapTerm.of(settings, [blocks[label][2:] for label in chosen])
    if term.quadratic != keywords.flag("quadraticflag"):
        cause = f"quadraticflag does not agree with the {width} coefficients in {lines.path.name}"
        raise InputError(cause, path=parameters, remedy=f"set it to {term.quadratic:d}")
    return term


def read_counts(lines: Lines) -> tuple[int, int]:
    lines.provenance()  # refuses other units
    elements, coefficients = _exactly(lines, 2, "the numbers of elements and of coefficients")
    count = lines.count(elements, "the number of elements", 1)
    return count, lines.count(coefficients, "the number of coefficients", 1)


def _exactly(lines: Lines, length: int, what: str) -> list[str]:
    if len(words := lines.words(what)) != length:
        raise lines.error(f"expected {what}, found {quoted(' '.join(words))}", "check the counts at the top")
    return words


class Keywords:
    """A file with a keyword and its values on each line. As in LAMMPS, the last of a kind holds."""

    def __init__(self, path: Path, further: Sequence[str]) -> None:
        self.lines, known = Lines(path), (*_KEYWORDS, *further)
        self._places: dict[str, int] = {}
        while self.lines.peek():
            if (key := self.lines.words("a keyword")[0]) not in known:
                raise self.lines.error(f"unknown keyword {quoted(key)}", suggestion(key, known))
            self._places[key] = self.lines.place - 1

    def words(self, key: str, count: int) -> list[str]:
        if key not in self._places:
            raise InputError(f"the keyword {key} is missing", path=self.lines.path, remedy="add it")
        self.lines.place = self._places[key]
        if len(words := self.lines.words(key)[1:]) != count:
            raise self.lines.error(f"{key} has {len(words)} values", f"give {count}")
        return words

    def numbers(self, key: str, count: int) -> tuple[float, ...]:
        return tuple(map(self.lines.number, self.words(key, count)))

    def integer(self, key: str) -> int:
        return self.lines.count(self.words(key, 1)[0], key, 0)

    def flag(self, key: str) -> bool:
        return key in self._places and self.integer(key) != 0

    def bispectrum(
        self, elements: tuple[str, ...], radii: tuple[float, ...], weights: tuple[float, ...]
    ) -> Bispectrum:
        if "diagonalstyle" in self._places and self.integer("diagonalstyle") != 3:
            raise self.lines.error(
                "LAMMPS has had only diagonalstyle 3 since 2019", "fit the potential again"
            )
        fields: dict[str, Any] = {"twojmax": self.integer("twojmax")}
        fields |= {key: self.numbers(key, 1)[0] for key in _NUMBERS if key in {*self._places, "rcutfac"}}
        fields |= {name: self.flag(key) for key, name in _FLAGS.items() if key in self._places}
        if self.flag("switchinnerflag"):
            fields |= {key: self.numbers(key, len(elements)) for key in _INNER}
        with blaming(self.lines.path):
            return Bispectrum(elements, radii=radii, weights=weights, **fields)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the file in the errors of a model that checks itself."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, path=path, remedy=error.remedy) from None
