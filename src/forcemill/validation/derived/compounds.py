"""The formation energies of compounds and alloys, where the data also hold the pure elements."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from forcemill.base.frames import Frame, elements_of
from forcemill.validation.crystals.prototypes import build_prototype, formula_of, usual_structure
from forcemill.validation.derived.host import GRID_ERROR, Host
from forcemill.validation.derived.levels import Level, Sum, energy_of, quadrature
from forcemill.validation.derived.phases import prototype_among
from forcemill.validation.derived.records import DataValue

_COLD = 0.15  # eV/Å, the RMS force of a cell that is not hot
_AT_REST = 0.03  # eV/Å³; a cell under more stress than this is too far from its own volume
_MOST_ALLOYS = 5
_LEAST_KNOWN = 0.02  # eV/atom


class Elements:
    """Each pure element in the data: a crystal that is validated, or else its usual structure."""

    def __init__(self, frames: Sequence[Frame], bulk: Sequence[Frame], hosts: Mapping[str, Host]) -> None:
        self._frames = frames
        self._bulk = [frame for frame in bulk if frame.energy is not None]
        self._hosts: dict[str, Host] = {}
        for element in names if len(names := elements_of(bulk)) > 1 else ():
            own = [each for each in hosts.values() if set(each.template.elements) == {element}]
            if not own and (structure := usual_structure(element)):
                pure = [frame for frame in self._bulk if set(frame.species) == {element}]
                found = prototype_among(build_prototype(structure, {element: 1}), sorted(pure, key=_per_atom))
                own = [found] if found else []
            levels = {each: each.lowest.energy / len(each.lowest.atoms) for each in own if each.lowest}
            if levels:
                self._hosts[element] = min(levels, key=lambda each: levels[each])

    def level(self, element: str) -> Level | None:
        """Return the element's crystal, or else its lowest cold frame, which may hold a molecule."""
        if element in self._hosts:
            return self._hosts[element].lowest
        pure = [each for each in self._frames if set(each.species) == {element} and _is_calm(each)]
        return Level.of(min(pure, key=_per_atom)) if pure else None

    def are_at_rest(self, elements: Iterable[str]) -> bool:
        return all(name in self._hosts and self._hosts[name].at_rest for name in elements)

    def of_crystal(self, host: Host) -> Iterator[DataValue]:
        elements = set(host.template.elements)
        if len(elements) > 1 and host.lowest and (formed := self._formed(host.lowest, host.zero_error)):
            is_property = bool(host.at_rest) and self.are_at_rest(elements)
            name = "formation_energy" if is_property else "compounds.crystal"
            yield _value(name, "formation energy", *formed, is_property, "the crystal and its elements")

    def of_alloys(self, crystals: Sequence[Host]) -> Iterator[DataValue]:
        """Yield the lowest cold cell of a few compositions that are not those of the crystals."""
        known = {formula_of(sorted(each.template.symbols.tolist())) for each in crystals}
        lowest = {
            formula_of(sorted(frame.species)): frame
            for frame in sorted(filter(_is_calm_mixture, self._bulk), key=_per_atom, reverse=True)
        }
        # The simplest compositions are the likeliest to be ordered compounds.
        simplest = sorted(lowest.keys() - known, key=lambda name: (_formula_unit(lowest[name]), name))
        found = ((name, self._formed(Level.of(lowest[name]), GRID_ERROR)) for name in simplest)
        for name, formed in [(name, formed) for name, formed in found if formed][:_MOST_ALLOYS]:
            basis = f"a cell of {len(lowest[name])} atoms and its elements"
            yield _value(f"compounds.{name}", f"formation energy of {name}", *formed, False, basis)

    def _formed(self, compound: Level, zero_error: float) -> tuple[Sum, float] | None:
        """Return the energy per atom above the elements and its uncertainty, if the data determine it."""
        terms, errors = [(1 / len(compound.atoms), compound)], [zero_error]
        for element, count in Counter(compound.atoms.symbols).items():
            if (host := self._hosts.get(element)) is None or host.lowest is None:
                return None
            share = count / len(compound.atoms)
            terms.append((-share / len(host.lowest.atoms), host.lowest))
            errors.append(share * host.zero_error)
        uncertainty = quadrature((difference := Sum.of(terms)).uncertainty, *errors)
        return (difference, uncertainty) if uncertainty < _LEAST_KNOWN else None


def _value(
    name: str, label: str, difference: Sum, uncertainty: float, is_property: bool, basis: str
) -> DataValue:
    label += ", as in the data" * (not is_property)
    value, record = difference.value, difference.record
    return DataValue(
        name, label, "compound", "eV/atom", value, uncertainty, is_property, basis, record, value
    )


def _per_atom(frame: Frame) -> float:
    return energy_of(frame) / len(frame)


def _formula_unit(frame: Frame) -> int:
    return len(frame) // int(np.gcd.reduce(list(Counter(frame.species).values())))


def _is_calm_mixture(frame: Frame) -> bool:
    """A crystal with a point defect is no alloy, so each element must have a tenth of the sites."""
    counts = Counter(frame.species).values()
    return (
        len(counts) > 1 and min(counts) >= len(frame) / 10 and _formula_unit(frame) <= 16 and _is_calm(frame)
    )


def _is_calm(frame: Frame) -> bool:
    return bool(
        frame.energy is not None
        and frame.forces is not None
        and np.sqrt(np.mean(frame.forces**2)) < _COLD
        and (frame.stress is None or np.abs(frame.stress).max() < _AT_REST)
    )
