"""What every writer is given and gives back, and the modules that serve terms which compute themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from forcemill.engine.functions.kinds import Function
from forcemill.engine.terms import Key
from forcemill.formats.sampling import Ranges

# Family: a module with `obstacle(term, elements) -> str | None`
# and `pair_styles(term, elements, stem, header) -> list[PairStyle]`.
CUSTOM_WRITERS = {
    "snap": "forcemill.formats.lammps.snap",
    "nn": "forcemill.formats.lammps.mliap",
    "ace": "forcemill.formats.lammps.pace",
    "pace": "forcemill.formats.lammps.pace",
}
# LAMMPS's style: a module with `read_style(arguments, words, folder) -> list[Term]`.
CUSTOM_READERS = {
    "snap": "forcemill.formats.lammps.snap",
    "mliap": "forcemill.formats.lammps.mliap",
    "pace": "forcemill.formats.lammps.pace",
}


class NoExactFormError(Exception):
    """Part of a potential fits none of LAMMPS's styles. The message says why."""


@dataclass
class PairStyle:
    """One style, as if it stood alone. Overlays are assembled from several."""

    name: str
    arguments: str = ""  # what follows the name in pair_style
    coefficients: list[tuple[str, str]] = field(default_factory=list)  # (atom types, what follows them)
    files: dict[str, str] = field(default_factory=dict)  # name: text


@dataclass(frozen=True)
class Sampling:
    """Tables to another program's measure. By default they are as fine and as long as accuracy needs."""

    points: int | None = None  # in every table; grids then end exactly at the cutoff
    first_distance: float | None = None  # Å, of a pair table
    last_density: float | None = None
    keyword: Callable[[Key, Function], str] | None = None  # names the section of a pair table


@dataclass
class ExportJob:
    """What the writers of one export share."""

    elements: Sequence[str]
    header: list[str]  # three comment lines, without their "#"
    name: Callable[[str], str]  # gives an unused file name for a style
    sampling: Sampling
    ranges: Ranges

    def many_body(self, style: str, text: str) -> PairStyle:
        """Return a style that takes one file and an element for each atom type."""
        name = self.name(style)
        return PairStyle(style, "", [("* *", " ".join([name, *self.elements]))], {name: text})

    def comments(self) -> str:
        return "".join(f"# {line}\n" for line in self.header)
