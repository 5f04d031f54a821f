"""The crystal's energy at other volumes, and the energies of other structures of its composition."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from ase import Atoms

from forcemill.base.frames import Frame
from forcemill.data.record import counted
from forcemill.validation.crystals.cells import primitive_cell, scaled, symmetry
from forcemill.validation.crystals.matching import Match, Template
from forcemill.validation.crystals.prototypes import build_prototype, prototypes_for, reduced_composition
from forcemill.validation.derived.host import Host
from forcemill.validation.derived.levels import Level, Sum, energy_of, quadrature
from forcemill.validation.derived.records import DataValue
from forcemill.validation.derived.strains import HYDROSTATIC

_HIGHEST = 2.0  # eV/atom above the crystal; higher frames are no phases
_MOST_FRAMES = 150  # that are compared with each prototype, the lowest in energy
_MOST_OTHERS = 4  # phases that are no prototype
_LEAST_KNOWN = (0.1, 0.01)  # the largest uncertainty: as a share of the value, or in eV/atom
_VOLUMES = (0.82, 0.91, 1.1, 1.22)  # relative to the crystal at rest


def volumes(host: Host) -> Iterator[DataValue]:
    """Yield the energy of a few cold cells that are compressed or stretched alike in all directions."""
    if host.at_rest is None or host.fit is None:
        return
    options = {}
    for cell, (energy, error) in host.rest_energies.items():
        strain = host.strain(cell.match.deformation)
        shear = np.linalg.norm(strain - HYDROSTATIC * strain[:3].mean())
        agrees = abs(energy - host.zeros[0][0]) < 3 * quadrature(error, 0.001) < 0.1
        if cell.is_cold and shear < 0.01 and agrees:
            options[cell.match.frame.volume / len(cell.match.frame) / host.fit.volume] = cell
    for ratio in sorted({min(options, key=lambda r: abs(r - aim)) for aim in _VOLUMES if options}):
        difference = _per_atom(options[ratio].level, host.at_rest)
        if 0.05 < abs(ratio - 1) < 0.3:
            yield DataValue(
                f"volumes.{100 * ratio:.0f}",
                f"energy at {ratio:.0%} of the volume",
                "volume",
                "eV/atom",
                difference.value,
                quadrature(difference.uncertainty, 0.001),
                False,
                "a cell under pressure" if ratio < 1 else "a cell under tension",
                difference.record,
                difference.value,
            )


def phases(host: Host, others: Sequence[Frame], rivals: Mapping[str, Host]) -> Iterator[DataValue]:
    """Yield each phase above the crystal.

    ``others`` are bulk frames of its composition that it does not match.
    """
    if host.lowest is None:
        return
    ceiling = host.lowest.energy / len(host.lowest.atoms) + _HIGHEST
    left = sorted(
        (frame for frame in others if energy_of(frame) / len(frame) < ceiling),
        key=lambda frame: energy_of(frame) / len(frame),
    )
    found = dict(rivals)
    composition = reduced_composition(host.template.symbols.tolist())
    for name in prototypes_for(composition):
        if not left:
            break
        if (phase := prototype_among(build_prototype(name, composition), left)) is not None:
            found.setdefault(name, phase)
            matched = {match.frame for match in phase.matches}
            left = [frame for frame in left if frame not in matched]
    for name, phase in found.items():
        if value := _phase(host, name, phase, True):
            yield value
    for name, phase in _unnamed(left):
        if value := _phase(host, name, phase, False):
            yield value


def prototype_among(crystal: Atoms, frames: Sequence[Frame]) -> Host | None:
    """Return the crystal at the size of the first perfect frame that shows it, with all that do."""
    template = Template(crystal)
    # Frames of each size are tried until several in a row fail, since most belong to other phases.
    matches, misses = list[Match](), dict.fromkeys(map(len, frames), 0)
    for frame in frames:
        if misses[len(frame)] < _MOST_FRAMES // 3 and len(matches) < _MOST_FRAMES:
            match = template.match(frame)
            misses[len(frame)] = 0 if match else misses[len(frame)] + 1
            matches += [match] if match else []
    perfect = [match for match in matches if not match.defects]
    if not perfect:
        return None
    factor = abs(np.linalg.det(perfect[0].deformation)) ** (1 / 3)
    return Host.among(Template(scaled(crystal, factor)), [match.frame for match in matches])


def _unnamed(frames: Sequence[Frame]) -> Iterator[tuple[str, Host]]:
    """Yield symmetric cells at rest that are no prototype, under the name of their space group."""
    seen: set[str] = set()
    for frame in frames:
        if frame.forces is None or frame.stress is None or len(seen) == _MOST_OTHERS:
            continue
        if np.abs(frame.forces).max() > 0.05 or np.abs(frame.stress).max() > 0.005:
            continue
        atoms = Level.of(frame).atoms
        dataset = symmetry(atoms)
        if dataset.number > 15 and dataset.international not in seen and len(primitive_cell(atoms)) <= 24:
            seen.add(dataset.international)
            yield dataset.international, Host.among(Template(atoms), [frame])


def _phase(host: Host, name: str, phase: Host, is_rival: bool) -> DataValue | None:
    if host.lowest is None or phase.lowest is None:
        return None
    difference = _per_atom(phase.lowest, host.lowest)
    uncertainty = quadrature(difference.uncertainty, host.zero_error, phase.zero_error)
    if uncertainty > max(_LEAST_KNOWN[0] * abs(difference.value), _LEAST_KNOWN[1]):
        host.notes.append(
            f"the energy of {name} is left out: it is {difference.value:.3f} ± {uncertainty:.3f} eV/atom"
        )
        return None
    is_property = bool(is_rival and host.at_rest and phase.at_rest)
    return DataValue(
        f"structure_energies.{name}" if is_property else f"phases.{name}",
        f"energy of {name}" + ", as in the data" * (not is_property),
        "phase",
        "eV/atom",
        difference.value,
        uncertainty,
        is_property,
        counted(len(phase.cells), "cell") + f" of {name}",
        difference.record,
        difference.value,
    )


def _per_atom(upper: Level, lower: Level) -> Sum:
    return Sum.of([(1 / len(upper.atoms), upper), (-1 / len(lower.atoms), lower)])
