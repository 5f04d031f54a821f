"""Elastic constants with relaxed ions, the moduli that follow, and Born's stability criterion."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from ase import Atoms
from msgspec import Meta

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats
from forcemill.settings.kinds import Positive
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check, excused, not_run
from forcemill.validation.crystals.cells import (
    deformed,
    point_group,
    primitive_cell,
    strain_tensor,
    strained,
    symmetry,
)
from forcemill.validation.crystals.tensors import (
    bulk_weights,
    independent_constants,
    is_stable,
    rotated,
    standard_axes,
    symmetrised,
)
from forcemill.validation.definition import (
    CrystalContext,
    FitTarget,
    Probe,
    Property,
    Quantity,
    ReferenceKey,
    Tolerance,
)
from forcemill.validation.moving_crystal import FittedCrystal
from forcemill.validation.records import DATA, CrystalProperties, PropertyResult, Region, Row
from forcemill.validation.relax import relax, relaxed_or_as_given
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Failed, Subject

_LARGEST_SHIFT = 0.2  # Å; ions that move further under a small strain have left the structure

_PROBE_STRAINS = (-0.01, 0.01)
_SHARE_OF_C11 = 0.05  # an error this small passes in any constant


class Elastic(PropertyResult):
    """In GPa. The moduli are Hill's averages; an unstable crystal has only the bulk modulus."""

    elastic_constants: list[list[float]]  # in the axes of the given cell
    elastic_constants_standard: list[list[float]]  # in the standard axes
    elastic_eigenvalues: list[float]
    born_stable: bool
    bulk_modulus: float
    shear_modulus: float | None = None
    youngs_modulus: float | None = None
    poisson_ratio: float | None = None


def elastic(subject: Subject, crystal: Crystal) -> Elastic:
    tensor = GPA_PER_EV_PER_A3 * stiffness(subject, crystal.primitive)
    bulk = float((bulk_weights(tensor) * tensor).sum())
    result = Elastic(
        elastic_constants=_tidy(tensor),
        elastic_constants_standard=_tidy(rotated(tensor, standard_axes(crystal.primitive))),
        elastic_eigenvalues=np.linalg.eigvalsh(tensor).tolist(),
        born_stable=is_stable(tensor),
        bulk_modulus=bulk,
    )
    if result.born_stable:
        result.shear_modulus = shear = _shear_modulus(tensor)
        result.youngs_modulus = 9 * bulk * shear / (3 * bulk + shear)
        result.poisson_ratio = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
    return result


def stiffness(subject: Subject, atoms: Atoms) -> Floats:
    """Return dσ/dε in eV/Å³, (6, 6), by central differences, averaged over the point group."""
    step = subject.precision.strain
    columns = [
        _relaxed_stress(subject, strained(atoms, strain)) - _relaxed_stress(subject, strained(atoms, -strain))
        for strain in step * np.eye(6)
    ]
    return symmetrised(np.transpose(columns) / (2 * step), point_group(atoms))


def _relaxed_stress(subject: Subject, atoms: Atoms) -> Floats:
    relaxed = relax(subject, atoms, subject.precision.force)[0] if len(atoms) > 1 else atoms
    if np.abs(relaxed.positions - atoms.positions).max() > _LARGEST_SHIFT:
        raise Failed("the ions leave their sites under a small strain")
    return subject.stress(relaxed)


def _shear_modulus(tensor: Floats) -> float:
    compliance = np.linalg.inv(tensor)
    voigt_shear = (np.trace(tensor[:3, :3]) / 2 - tensor[:3, :3].sum() / 6 + np.trace(tensor[3:, 3:])) / 5
    reuss_shear = 15 / (
        6 * np.trace(compliance[:3, :3]) - 2 * compliance[:3, :3].sum() + 3 * np.trace(compliance[3:, 3:])
    )
    return float(voigt_shear + reuss_shear) / 2


def _tidy(tensor: Floats) -> Any:
    """Return lists in which what symmetry forbids is exactly zero."""
    return np.where(np.abs(tensor) < 1e-6 * np.abs(tensor).max(), 0.0, tensor).tolist()


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    """Yield the crystal at rest and under each strain that symmetry does not repeat."""
    atoms = crystal.primitive if crystal.has_relaxed else primitive_cell(crystal.given)
    to_standard = standard_axes(atoms)
    cells = [atoms]
    for strain in _independent_strains(point_group(deformed(atoms, to_standard.T))):
        for size in _PROBE_STRAINS:
            clamped = deformed(atoms, np.eye(3) + size * to_standard.T @ strain_tensor(strain) @ to_standard)
            cells.append(relaxed_or_as_given(subject, clamped, subject.precision.force))
            # The forces on clamped ions show how far those of DFT would follow the strain.
            if size > 0 and np.abs(cells[-1].positions - clamped.positions).max() > 1e-3:
                cells.append(clamped)
    constants = [f"C{pair}" for pair in independent_constants(symmetry(atoms).number)]
    yield Probe("strained cells", ["a", "b", "c", *constants, "bulk_modulus"], cells)


def _independent_strains(rotations: Floats) -> list[Floats]:
    """Return those of the hydrostatic and the six simple strains whose energies each tell something new."""
    tensors = symmetrised(np.eye(36).reshape(36, 6, 6), rotations)
    strains: list[Floats] = []
    for strain in (np.array([1.0, 1, 1, 0, 0, 0]), *np.eye(6)):
        energies = [tensors @ each @ each for each in (*strains, strain)]
        if np.linalg.matrix_rank(energies, tol=1e-6) > len(strains):
            strains.append(strain)
    return strains


class _Stiffness(Quantity):
    """Small constants are differences of large terms, so they are judged on the scale of the large ones."""

    def scale(self, row: Row, record: CrystalProperties) -> float:
        # What the data add must not change the limit on a value that the user gave.
        return max(
            abs(other.reference or 0.0)
            for other in record.comparison
            if _CONSTANTS.owns(other.property) or _BULK.owns(other.property)
            if other.source != DATA or row.source == DATA
        )

    def floor(self, record: CrystalProperties) -> float:
        c11 = next((row.reference or row.value for row in record.comparison if row.property == "C11"), None)
        return _SHARE_OF_C11 * abs(c11 or 0.0)


class _ElasticConstants(_Stiffness):
    def owns(self, name: str) -> bool:
        return re.fullmatch(r"C[1-6][1-6]", name) is not None

    def values(self, result: Elastic, record: CrystalProperties, also: Sequence[str]) -> dict[str, float]:
        tensor, group = result.elastic_constants_standard, record.crystal.space_group_number or 1
        independent = independent_constants(group)
        return {
            f"C{i}{j}": tensor[i - 1][j - 1]
            for i in range(1, 7)
            for j in range(i, 7)
            if f"C{i}{j}" in also or (f"{i}{j}" in independent and tensor[i - 1][j - 1] != 0)
        }

    def references(self, given: Mapping[str, float], context: CrystalContext) -> dict[str, float]:
        return {"C" + "".join(sorted(key[1:])): value for key, value in given.items()}

    def label_of(self, name: str, record: CrystalProperties) -> str:
        return name


def _fitted(crystal: FittedCrystal, names: Sequence[str]) -> dict[str, Floats]:
    tensor = GPA_PER_EV_PER_A3 * crystal.stiffness()
    constants = {f"C{i + 1}{j + 1}": tensor[i, j] for i, j in np.ndindex(6, 6)}
    return {**constants, "bulk_modulus": np.tensordot(bulk_weights(tensor[..., 0]), tensor)}


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if accept.stable_crystals:
        yield excused(_born_check, record)


def _born_check(record: CrystalProperties) -> Check:
    name = "elastic stability"
    if (result := record.result(Elastic)) is None:
        return not_run(name, record, "elastic")
    detail = f"the lowest eigenvalue of the elastic tensor is {result.elastic_eigenvalues[0]:.3g} GPa"
    if not result.born_stable:
        detail = f"unstable by Born's criteria: {detail}"
    return Check(name, result.born_stable, detail, Region("strain"))


_CONSTANTS = _ElasticConstants(
    "elastic_constants",
    "elastic constant",
    "GPa",
    reference=ReferenceKey(
        "In GPa, such as {C11: 170, C12: 122, C44: 76}.",
        dict[Annotated[str, Meta(pattern="^[Cc][1-6][1-6]$")], float],
    ),
    tolerance=Tolerance("elastic_constants", "strain", share=0.1),
    target=FitTarget("The unit is 1 GPa.", 1.0, _fitted),
)
_BULK = _Stiffness(
    "bulk_modulus",
    "bulk modulus",
    "GPa",
    reference=ReferenceKey("In GPa.", Positive),
    tolerance=Tolerance("elastic_constants", "strain", share=0.1),
    target=FitTarget("The unit is 1 GPa.", 1.0, _fitted),
)
ELASTIC = Property(
    Elastic,
    elastic,
    [_CONSTANTS, _BULK, Quantity("shear_modulus", "shear modulus", "GPa")],
    checks=_checks,
    probes=_probes,
    quick=True,
    error_bars=True,
    labeller=True,
)
