"""Lattice constants, elastic constants and the bulk modulus."""

from collections.abc import Iterator, Sequence

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.validation.crystals.matching import Template
from forcemill.validation.crystals.tensors import bulk_weights, independent_constants
from forcemill.validation.derived.records import DataValue
from forcemill.validation.derived.strain_energy import StrainEnergy
from forcemill.validation.derived.strains import HYDROSTATIC, MANDEL, as_vector

_LATTICE_FLOOR = 3e-4  # relative; no converged calculation is better than these
_ELASTIC_FLOOR = (0.01, 0.004)  # of the constant, and of the largest one
_LATTICE_LIMIT = 0.004  # a value that is less certain than these is left out
_ELASTIC_LIMIT = (0.1, 0.03)
_SOFTEST = 1.5  # eV; the alkali metals' bulk modulus times their atomic volume
_CONFLICT = 5.0  # standard deviations


def lattice_and_elastic(
    template: Template, fits: Sequence[StrainEnergy], notes: list[str]
) -> list[DataValue]:
    """Return each value from the first fit that determines it. A second fit that differs widens its bar."""
    found: dict[str, list[DataValue]] = {}
    for fit in fits:
        for value in (*_lattice(template, fit), *_elastic(template, fit)):
            found.setdefault(value.name, []).append(value)
    values = []
    for first, *others in found.values():
        for other in others[:1]:
            gap, allowed = abs(first.value - other.value), np.hypot(first.uncertainty, other.uncertainty)
            if gap > _CONFLICT * allowed and gap > (0.01 if first.kind == "lattice" else 0.2) * abs(
                first.value
            ):
                notes.append(
                    f"{first.label} is left out: {first.basis} give {first.value:.4g} {first.unit}, "
                    f"but {other.basis} give {other.value:.4g}"
                )
                break
            first.uncertainty = float(np.sqrt(first.uncertainty**2 + max(gap**2 - allowed**2, 0) / 4))
        else:
            values.append(first)
    return values


def _lattice(template: Template, fit: StrainEnergy) -> Iterator[DataValue]:
    vectors = template.given_cell @ fit.stretch
    lengths = np.linalg.norm(vectors, axis=1)
    bulk, doubt = fit.linear(HYDROSTATIC @ (HYDROSTATIC @ fit.invariants.curvatures) / 9)
    # A stress that is left over moves the lattice further if the crystal is softer than it seems.
    compliance = np.linalg.pinv(fit.stiffness) * max(bulk / max(bulk - 2 * doubt, min(_SOFTEST, bulk)), 1)
    for name, vector, length in zip("abc", vectors, lengths, strict=True):
        along = as_vector(np.outer(vector, vector)) / length**2
        share = float(np.hypot(fit.linear(along @ compliance @ fit.invariants.slopes)[1], _LATTICE_FLOOR))
        if share < _LATTICE_LIMIT and (name == "a" or abs(length - lengths[0]) > 1e-5):
            yield DataValue(name, name, "lattice", "Å", float(length), float(share * length), True, fit.basis)


def _elastic(template: Template, fit: StrainEnergy) -> Iterator[DataValue]:
    weights = fit.invariants.curvatures / np.outer(MANDEL, MANDEL)[..., None] * GPA_PER_EV_PER_A3 / fit.volume
    tensor = weights @ fit.coefficients
    rows = {
        f"C{pair}": weights[int(pair[0]) - 1, int(pair[1]) - 1]
        for pair in independent_constants(template.symmetry.number)
    }
    rows["bulk_modulus"] = np.tensordot(bulk_weights(tensor), weights)
    largest = np.abs(tensor).max()
    for name, row in rows.items():
        value, error = fit.linear(row)
        error = float(np.linalg.norm([error, _ELASTIC_FLOOR[0] * value, _ELASTIC_FLOOR[1] * largest]))
        if np.abs(row).max() > 1e-6 and error < max(
            _ELASTIC_LIMIT[0] * abs(value), _ELASTIC_LIMIT[1] * largest
        ):
            basis = fit.basis
            if np.linalg.norm(row @ fit.ion_errors) > 0.1 * error:
                basis += ", with the ions' relaxation worked out from the forces"
            yield DataValue(name, name.replace("_", " "), "elastic", "GPa", value, error, True, basis)
