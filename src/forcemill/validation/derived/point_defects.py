"""Vacancies, interstitials and antisites, whether their cells are relaxed, unrelaxed or hot.

In a harmonic crystal, E + ½ Σ force · displacement is on average the energy of the relaxed defect, whatever
the temperature. What is anharmonic cancels against perfect cells that are just as hot.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import deformed
from forcemill.validation.crystals.matching import Match
from forcemill.validation.derived.cells import ANHARMONIC, thermal_energy
from forcemill.validation.derived.compounds import Elements
from forcemill.validation.derived.host import GRID_ERROR, Host
from forcemill.validation.derived.levels import Level, Sum, energy_of, quadrature
from forcemill.validation.derived.records import DataValue, Kind

_FEWEST_SITES = 15
_DILUTE = 30  # sites; in a smaller cell a vacancy is not yet the crystal's property
_LARGEST_STRAIN = 0.05
_STRAIN_OF_PROPERTY = 0.025
_HOTTEST = 0.13  # of a bond, in the scatter about the sites
_STATIC = 0.03  # of the typical force, C11 Ω / bond, on the median atom of a cell that is not hot
_NEARLY_STATIC = 0.1  # likewise; such a cell serves where there is no better one
# What relaxing would gain, as shares of the energy. Cells between these are compared as they are.
_UNRELAXED = (0.1, 0.35)
_FEWEST_HOT = 3  # cells; heat is subtracted rightly only on average, and a lone cell may be far from settled
_MOST_FRAMES = 6  # of each kind in a difference, since a fit evaluates them at each step
_LEAST_ERROR = 0.01  # eV
_BEYOND_GRIDS = 0.02  # eV/atom
_LEAST_KNOWN = (0.12, 0.1)  # the largest uncertainty: as a share of the value, or in eV


class _Defect(NamedTuple):
    label: str
    kind: Kind
    added: Counter[str]  # atoms, against the perfect cell
    difference: Sum  # against as many atoms of the perfect crystal
    relaxed: float  # eV, what the difference would be at rest
    uncertainty: float  # of that
    is_property: bool
    is_single: bool
    basis: str


def point_defects(host: Host, elements: Elements) -> Iterator[DataValue]:
    kinds: dict[str, dict[int, list[Match]]] = defaultdict(lambda: defaultdict(list))
    for match in host.matches:
        if _is_usable(host, match):
            kinds[_label(host, match)][len(match.frame)].append(match)
    defects = []
    for label, by_size in sorted(kinds.items()):
        found = [each for matches in by_size.values() if (each := _defect(host, label, matches))]
        if best := min(found, key=lambda each: (not each.is_property, each.uncertainty), default=None):
            defects.append(best)
    named, is_sound = set(), False
    for defect in defects:
        if (whole := _balanced(host, defect, defects)) is None or whole.label in named:
            continue
        named.add(whole.label)
        # A defect that lowers the energy of the ground state points to two energy zeros.
        if _is_vague(whole.relaxed, whole.uncertainty) or whole.relaxed <= 0:
            host.notes.append(
                f"the {whole.label} is left out: {whole.basis} give only "
                f"{whole.relaxed:.2f} ± {whole.uncertainty:.2f} eV"
            )
            continue
        is_sound |= whole.kind == "vacancy"
        yield _value(whole, "vacancy_formation_energy" if whole is defect else "mean_vacancy_energy")
    # Such a sum leaves open how the energy is shared between the vacancies. The pure elements settle that.
    for defect in defects if len(host.template.elements) > 1 and is_sound else ():
        if defect.is_single and defect.added.total() < 0 and (own := _from_elements(host, defect, elements)):
            yield _value(own, f"vacancy_formation_energy.{next(iter(-defect.added))}")


def _is_vague(energy: float, uncertainty: float) -> bool:
    return uncertainty > max(_LEAST_KNOWN[0] * energy, _LEAST_KNOWN[1])


def _value(defect: _Defect, row: str) -> DataValue:
    """``row`` is its name if it is a property of the crystal."""
    return DataValue(
        row if defect.is_property else "defects." + defect.label.replace(" + ", "+").replace(" ", "_"),
        defect.label + ", as in the data" * (not defect.is_property),
        defect.kind,
        "eV",
        defect.relaxed,
        defect.uncertainty,
        defect.is_property,
        defect.basis,
        defect.difference.record,
        defect.difference.value,
    )


def _excess(host: Host, defect: _Defect) -> dict[str, float]:
    """Return the atoms of each element that a defect adds, beyond the crystal's own composition."""
    symbols = host.template.symbols
    return {
        name: defect.added[name] - defect.added.total() * float(np.mean(symbols == name))
        for name in sorted(host.template.elements)
    }


def _from_elements(host: Host, defect: _Defect, elements: Elements) -> _Defect | None:
    """Return the defect with its excess atoms taken from the pure elements, if the data hold those."""
    terms = []
    for name, count in _excess(host, defect).items():
        if (level := elements.level(name)) is None:
            return None
        terms.append((-count / len(level.atoms), level))
    taken = Sum.of(terms)
    return defect._replace(
        difference=Sum.of([*defect.difference.terms, *terms]),
        relaxed=defect.relaxed + taken.value,
        uncertainty=quadrature(defect.uncertainty, taken.uncertainty, GRID_ERROR),
        is_property=defect.is_property and elements.are_at_rest(host.template.elements),
        basis=f"{defect.basis}, and the pure elements",
    )


def _is_usable(host: Host, match: Match) -> bool:
    # A vacancy beside an interstitial of its own element is an atom that has strayed, not a defect.
    return (
        0 < match.defects <= 2
        and not set(match.vacancies) & set(match.interstitials)
        and match.frame.energy is not None
        and match.cells * len(host.template.unit) >= _FEWEST_SITES * match.defects
        and match.scatter < _HOTTEST
        and bool(np.linalg.norm(host.strain(match.deformation)) < _LARGEST_STRAIN)
    )


def _label(host: Host, match: Match) -> str:
    several = len(host.template.elements) > 1
    words = [f"{element} " * several + "vacancy" for element in match.vacancies]
    words += [f"{element} " * several + "interstitial" for element in match.interstitials]
    words += [f"{atom} on {site}" for atom, site in match.antisites]
    return " and ".join(words) + " in one cell" * (len(words) > 1)


def _defect(host: Host, label: str, matches: Sequence[Match]) -> _Defect | None:
    """Return the defect from its lowest static cell, or else from its coolest hot ones."""
    static = [match for match in matches if _is_static(host, match, _STATIC)]
    found = [_static(host, static), _hot(host, [match for match in matches if match not in static])]
    if not any(found):
        found = [_static(host, [match for match in matches if _is_static(host, match, _NEARLY_STATIC)])]
    if (best := min(filter(None, found), key=lambda each: each.uncertainty, default=None)) is None:
        return None
    match, difference, relaxed, uncertainty, basis, is_unrelaxed = best
    if is_unrelaxed:
        relaxed, uncertainty = difference.value, quadrature(difference.uncertainty, _LEAST_ERROR)
    sites, strain = match.cells * len(host.template.unit), np.linalg.norm(host.strain(match.deformation))
    alike = host.template.symmetry.equivalent_atoms[np.isin(host.template.symbols, match.vacancies)]
    is_property = bool(
        match.defects == 1
        and not is_unrelaxed
        and len(set(alike)) == 1
        and sites >= _DILUTE
        and host.fit
        and strain < _STRAIN_OF_PROPERTY
        and match.frame.forces is not None
    )
    if is_property:
        # The vacancy feels its images, and the strain acts on the third of an atom by which it shrinks.
        uncertainty = quadrature(uncertainty, 1.5 * relaxed / sites, 0.4 * host.bulk_stiffness * strain)
    added = Counter(match.frame.species)
    added.subtract(host.template.symbols.tolist() * match.cells)
    kind: Kind = "interstitial" if match.interstitials else "vacancy"
    return _Defect(
        label, kind, added, difference, relaxed, uncertainty, is_property, match.defects == 1, basis
    )


def _is_static(host: Host, match: Match, share: float) -> bool:
    """Whether the forces are small on most atoms, as they are in a cell that is relaxed or cut from rest."""
    if match.frame.forces is None:
        return bool(np.median(np.linalg.norm(match.displacements, axis=1)) < 0.02 * host.template.bond)
    typical = np.median(np.linalg.norm(match.frame.forces, axis=1))
    return bool(typical < share * host.stiffness / host.template.bond * 0.5)


class _Estimate(NamedTuple):
    match: Match
    difference: Sum
    relaxed: float  # eV, the energy at rest
    uncertainty: float
    basis: str
    is_unrelaxed: bool = False  # the difference is sound, but says too little of the energy at rest


def _static(host: Host, matches: Sequence[Match]) -> _Estimate | None:
    if not matches:
        return None
    match = min(matches, key=lambda match: energy_of(match.frame) - _strain_energy(host, match))
    if (bulk := _bulk_like(host, match)) is None:
        return None
    difference = Sum.of([(1, Level.of(match.frame)), (-len(match.frame) / len(bulk.atoms), bulk)])
    gain = np.nan_to_num(host.relaxation(match.frame.forces))
    state = "relaxed" if gain < 0.01 and match.frame.forces is not None else "static"
    basis = f"a {state} cell of {len(match.frame)} atoms"
    error = quadrature(difference.uncertainty, gain, _LEAST_ERROR)
    is_unrelaxed = _UNRELAXED[0] < gain / max(difference.value, 1e-9) < _UNRELAXED[1]
    return _Estimate(match, difference, difference.value - gain, error, basis, is_unrelaxed)


def _strain_energy(host: Host, match: Match) -> float:
    return host.fit.energy(match.deformation)[0] * len(match.frame) if host.fit else 0.0


def _bulk_like(host: Host, match: Match) -> Level | None:
    """Return the perfect crystal under the same strain, from a cell of the same size if there is one."""
    options = []
    for cell in host.cells:
        grid = _zero_error(host, cell.match, match)
        gap = np.linalg.norm(host.strain(cell.match.deformation) - host.strain(match.deformation))
        if gap < 1e-5 and np.isfinite(cell.energy):
            options.append((quadrature(cell.error, grid), cell.energy))
    if host.fit:
        cost, error = host.fit.energy(match.deformation)
        for cell, (energy, own) in host.rest_energies.items():
            grid = _zero_error(host, cell.match, match)
            options.append((quadrature(own, error, grid), energy + cost))
    if not options:
        return None
    (error, energy), unit = min(options), deformed(host.template.unit, match.deformation)
    return Level(unit, energy * len(unit), error * len(unit))


def _zero_error(host: Host, perfect: Match, match: Match) -> float:
    """Cells of one size share their k-points, but a gap that k-points cannot explain may lie anywhere."""
    return host.zero_error * (perfect.cells != match.cells or host.zero_error > _BEYOND_GRIDS)


def _hot(host: Host, matches: Sequence[Match]) -> _Estimate | None:
    matches = [match for match in matches if match.frame.forces is not None]
    if not matches:
        return None
    coolest = np.percentile([match.scatter for match in matches], 10)
    matches = [match for match in matches if match.scatter < 1.35 * coolest]
    if len(matches) < _FEWEST_HOT:
        return None
    first, atoms = matches[0], len(matches[0].frame)
    heats, energies = _without_heat(host, matches)
    perfect = [
        match
        for match in host.matches
        if not match.defects and match.frame.energy is not None and match.frame.forces is not None
        if match.scatter < _HOTTEST and match.cells == first.cells
        if np.linalg.norm(host.strain(match.deformation) - host.strain(first.deformation))
        < (0.02 if host.fit else 1e-5)
        if 0.6 < thermal_energy(match) / len(match.frame) / heats.mean() < 1.6
    ]
    anharmonic = ANHARMONIC * heats.mean() * coolest * atoms
    basis = f"{len(matches)} hot cells of {atoms} atoms"
    noise = _error_of_mean(energies * atoms, anharmonic / atoms**0.5 * 3)
    bulk = _bulk_like(host, first)
    if len(perfect) >= 2:
        own_heats, own = _without_heat(host, perfect)
        relaxed = (energies.mean() - own.mean()) * atoms
        mismatch = anharmonic * abs(own_heats.mean() / heats.mean() - 1)
        # The atoms around the defect are more anharmonic than the rest.
        error = quadrature(noise, _error_of_mean(own * atoms, 0), mismatch, 12 * anharmonic / atoms)
        cold = bulk if _is_vague(relaxed, error) else None
        difference = _equally_hot(matches, heats, perfect, own_heats, cold)
        basis += f", against {len(perfect)} perfect ones as hot"
        return _Estimate(first, difference, relaxed, error, basis, is_unrelaxed=cold is not None)
    if bulk is None:
        return None
    relaxed = (energies.mean() - bulk.energy / len(bulk.atoms)) * atoms + _strain_energy(host, first)
    middle = int(np.argsort(energies)[len(energies) // 2])
    cooled = Level.of(matches[middle].frame)
    error = quadrature(noise, anharmonic, bulk.uncertainty * atoms / len(bulk.atoms))
    return _Estimate(first, Sum.of([(1, cooled), (-atoms / len(bulk.atoms), bulk)]), relaxed, error, basis)


def _without_heat(host: Host, matches: Sequence[Match]) -> tuple[Floats, Floats]:
    """Return each frame's heat, and its energy without heat or strain, in eV/atom."""
    table = np.array(
        [(thermal_energy(m), energy_of(m.frame) - _strain_energy(host, m), len(m.frame)) for m in matches]
    )
    return table[:, 0] / table[:, 2], (table[:, 1] - table[:, 0]) / table[:, 2]


def _error_of_mean(values: Floats, expected: float) -> float:
    """Frames of one run are correlated, so two count as one. Few frames say little of their own scatter."""
    variance = (np.sum((values - values.mean()) ** 2) + 2 * expected**2) / (len(values) + 1)
    return float(np.sqrt(variance / max(len(values) / 2, 1)))


def _equally_hot(
    matches: Sequence[Match], heats: Floats, perfect: Sequence[Match], own_heats: Floats, cold: Level | None
) -> Sum:
    """Return the mean energy of a few cells with the defect, less that of perfect ones of the same heat.

    A share of the ``cold`` crystal makes up for what difference in heat remains.
    """
    aim = (heats.mean() + own_heats.mean()) / 2
    chosen, partners = (
        np.argsort(np.abs(own - aim), kind="stable")[:_MOST_FRAMES] for own in (heats, own_heats)
    )
    atoms = len(matches[0].frame)
    warm = float(heats[chosen].mean() / own_heats[partners].mean()) if cold else 1.0
    share = warm * atoms / len(perfect[0].frame)
    return Sum.of(
        [(1 / len(chosen), Level.of(matches[index].frame)) for index in chosen]
        + [(-share / len(partners), Level.of(perfect[index].frame)) for index in partners]
        + ([((warm - 1) * atoms / len(cold.atoms), cold)] if cold else [])
    )


def _balanced(host: Host, defect: _Defect, defects: Sequence[_Defect]) -> _Defect | None:
    """Return the defect with the vacancies that restore the composition, so no chemical potential enters."""

    def excess(each: _Defect) -> Floats:
        return np.array([*_excess(host, each).values()])

    if np.allclose(excess(defect), 0):
        return defect
    if not defect.is_single:
        return None
    singles = [each for each in defects if each.is_single]
    for partners in ([each for each in singles if each.added.total() < 0], singles):
        if not partners:
            continue
        counts, miss = nnls(np.transpose([excess(each) for each in partners]), -excess(defect))
        if miss < 1e-9:
            parts = [(1.0, defect)] + [
                (n, each) for n, each in zip(counts, partners, strict=True) if n > 1e-9
            ]
            return _combined(parts)
    return None


def _combined(parts: Sequence[tuple[float, _Defect]]) -> _Defect:
    """Return the sum of so many of each defect. If all are well-known vacancies, return their mean."""
    is_property = all(each.is_property for _, each in parts)
    # One sum has one name, whichever defect leads to it.
    unit = (sum if is_property else min)(n for n, _ in parts)
    parts = [(n / unit, each) for n, each in parts]
    label = " + ".join(sorted(f"{n:.2g} " * bool(abs(n - 1) > 1e-6) + each.label for n, each in parts))
    return parts[0][1]._replace(
        label="mean vacancy" if is_property else label,
        difference=Sum.of(term for n, each in parts for term in each.difference.times(n).terms),
        is_property=is_property,
        relaxed=float(sum(n * each.relaxed for n, each in parts)),
        uncertainty=float(sum(n * each.uncertainty for n, each in parts)),
    )
