"""Terms: the summands of a potential."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

from forcemill.base.arrays import Floats
from forcemill.engine.functions.kinds import Function
from forcemill.engine.parameters import Parameter
from forcemill.engine.recipes import FIXED_FORMS, ROLES

if TYPE_CHECKING:
    from forcemill.engine.batch import Batch
    from forcemill.engine.prediction import Prediction

Made = TypeVar("Made")
Key = tuple[str, ...]
"""The elements of the central atom and of its neighbours, as far as a role tells them apart."""


class TermTraits:
    """What callers may ask of any term, so that none has to test its name or its class."""

    family: str  # names the term in files and in messages

    @property
    def is_core(self) -> bool:
        """It is the repulsion that a fit adds below the shortest distances of the data."""
        return False

    @property
    def is_constant(self) -> bool:
        """It is an energy per atom, such as a chemical potential."""
        return False

    @property
    def charged(self) -> bool:
        """It is electrostatic, so it needs neutral cells."""
        return False

    @property
    def has_uncertainty(self) -> bool:
        """It estimates its own error, without an ensemble."""
        return False

    @property
    def has_hidden_weights(self) -> bool:
        """It has fitted numbers that are not among its parameters, so no Jacobian covers them."""
        return False

    @property
    def needs_class(self) -> bool:
        """It is computed by a user's class, which must be named when the potential is read."""
        return False

    def continued(self, old: "Term") -> "Term":
        """Return the term to fit in the place of this blank one, given a start's term of the same family."""
        return old


@dataclass(eq=False)
class FunctionTerm(TermTraits):
    """A family filled with functions. A missing role or key contributes nothing."""

    family: str
    functions: dict[str, dict[Key, Function]]

    @property
    def is_core(self) -> bool:
        return self.family == "core"

    @property
    def is_constant(self) -> bool:
        return self.family == "constant"

    @property
    def charged(self) -> bool:
        return self.family == "coulomb"

    @property
    def has_fixed_forms(self) -> bool:
        """Its functions are the formulas of a published model, which files store as parameters alone."""
        return self.family in FIXED_FORMS

    @property
    def is_pairwise(self) -> bool:
        """It is a plain pair potential, in which any form may stand."""
        return self.family == "pair"

    def restricted(self, elements: Collection[str]) -> "FunctionTerm":
        tables = {
            role: {key: function for key, function in table.items() if set(key) <= set(elements)}
            for role, table in self.functions.items()
        }
        return FunctionTerm(self.family, tables)

    def distinct(self) -> Iterator[tuple[str, list[Key], Function]]:
        """Yield (role, every key that holds it, function) once for each function of each role."""
        for role, table in self.functions.items():
            for function in dict.fromkeys(table.values()):
                yield role, [key for key in table if table[key] is function], function

    def parameters(self) -> list[Parameter]:
        return [parameter for *_, function in self.distinct() for parameter in function.parameters]

    @property
    def cutoff(self) -> float:
        radial = (function for role, _, function in self.distinct() if ROLES[role].argument == "distance")
        return max((function.cutoff for function in radial), default=0.0)


def indexed(role: str, elements: Sequence[str], by: str, make: Callable[[Key], Made]) -> dict[Key, Made]:
    """Return a role's full table, with one function from ``make`` for each distinct short key.

    ``by`` names the atoms that matter, among i, j and k; those in braces are unordered. So "{ij}" is
    a pair term, "j" the density of eam/alloy, "ij" that of eam/fs, and "i{jk}" a triplet.
    """
    ordered, _, unordered = by.rstrip("}").partition("{")
    made: dict[Key, Made] = {}
    table = {}
    for key in product(elements, repeat=ROLES[role].arity):
        first, rest = ([key["ijk".index(atom)] for atom in atoms] for atoms in (ordered, unordered))
        short = (*first, *sorted(rest, key=elements.index))
        if short not in made:
            made[short] = make(short)
        table[key] = made[short]
    return table


def key_label(keys: Sequence[Key]) -> str:
    """Name the elements that a function belongs to: "Ni" for a density that Ni gives to any atom."""
    shared = [names[0] for names in zip(*keys, strict=True) if len(set(names)) == 1]
    unordered = {tuple(sorted(key)) for key in keys}
    return "-".join(keys[0] if len(unordered) == 1 else shared or keys[0])


class Evaluator(Protocol):
    """A term, ready to compute. Its columns are whatever it finds easiest to differentiate by."""

    column_map: Floats  # (columns, parameters): d(column)/d(parameter), constant

    @property
    def parameters(self) -> Sequence[Parameter]:
        """Those that can change, in the order that ``update`` gets them."""

    def update(self, values: Floats) -> None: ...

    def add(self, batch: "Batch", prediction: "Prediction", first_column: int) -> None:
        """Add to the rows, and to its own columns of the Jacobian if the prediction has one."""


class CustomTerm(TermTraits, ABC):
    """A term that computes itself: induced dipoles, a learned model, a KIM model, a user's class."""

    @property
    @abstractmethod
    def cutoff(self) -> float:
        """Å; the batches that it is given list neighbours at least this far."""

    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    def restricted(self, elements: Collection[str]) -> Self:
        """Return the term without what only other elements need. Most terms have nothing to drop."""
        return self

    @abstractmethod
    def bind(self, elements: Sequence[str], varied: Collection[Parameter]) -> Evaluator:
        """Return its evaluator. Parameters not in ``varied`` are constants, of value ``parameter.at()``."""

    @abstractmethod
    def to_json(self, index: Mapping[Parameter, int]) -> dict[str, Any]:
        """Return plain data, in which parameters appear as their index."""

    @classmethod
    @abstractmethod
    def from_json(cls, content: Mapping[str, Any], parameters: Sequence[Parameter]) -> Self: ...


Term = FunctionTerm | CustomTerm


def function_terms(terms: Iterable[Term]) -> list[FunctionTerm]:
    """Return the terms that are made of functions of one variable."""
    return [term for term in terms if isinstance(term, FunctionTerm)]
