"""The faults that a quick fit reveals: scales, the order of stresses, energy zeros and stray frames."""

from collections.abc import Iterator

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.data.checks.labels.energy_zeros import Zero, other_zeros
from forcemill.data.checks.labels.findings import Fault
from forcemill.data.checks.labels.mismatches import (
    IN_ORDER,
    Change,
    Mismatch,
    anchor_of,
    fit_anchor,
    reconcile,
)
from forcemill.data.checks.labels.quick_fit import Fit, Survey
from forcemill.data.checks.labels.strays import strays
from forcemill.data.checks.labels.units import Scale, wrong_scales
from forcemill.data.corrections import COMPONENTS
from forcemill.settings.corrections import Correction

_KINDS = {"energy": "energy-scale", "forces": "force-scale", "stress": "stress-scale"}
_NAMES = {"energy": "energies", "forces": "forces", "stress": "stresses"}


def disagreements(survey: Survey) -> tuple[list[Fault], Fit | None]:
    """Return the faults, and a fit to the labels as they should be. The survey's values are repaired."""
    faults, fit = [], None
    if anchor := anchor_of(survey):
        given = {label: values.copy() for label, values in survey.values.items()}
        mismatches, fit = reconcile(survey, anchor)
        scales = wrong_scales(fit, anchor, mismatches)
        orders = [each for each in mismatches if each.change.order != IN_ORDER]
        faults += [_of_scale(survey, scale) for scale in scales] + [
            _of_order(survey, each) for each in orders
        ]
        survey.values = given
        for scale in scales:
            survey.change(scale.change.label, scale.frames, scale.change.of(survey))
        for each in orders:
            survey.change("stress", each.frames, Change("stress", order=each.change.order).of(survey))
        if mismatches or scales:
            fit = fit_anchor(survey, anchor)
    else:
        faults += _per_atom(survey)
    faults += [_of_zero(survey, zero) for zero in other_zeros(survey, fit)]
    return [*faults, *strays(survey, fit)], fit


def _of_scale(survey: Survey, scale: Scale) -> Fault:
    label, factor, power = scale.change.label, scale.change.factor, scale.change.power
    is_plain = abs(factor) == 1
    traits = [
        power * ("be per atom" if label == "energy" else "be virials, not divided by the volume"),
        (not is_plain) * (f"be in {scale.unit}" if scale.unit else f"need a factor of about {abs(factor):g}"),
        (factor < 0) * "have the wrong sign",
    ]
    said = " and ".join(filter(None, traits))
    said = said.replace("be ", "are ") if scale.is_proven else f"seem to {said}"
    text = f"the {_NAMES[label]} of {{}} {said}, judging by {scale.evidence}"
    name = scale.unit + "/Å³" * bool(power and label == "stress")
    name = name.replace("Å", "Angstrom").replace("³", "^3").replace("bohr", "Bohr")
    unit = None if factor == 1 else "-" * (factor < 0) + name if scale.unit else factor
    repair = {
        "energy": Correction(energy_per_atom=bool(power) or None, energy_unit=unit),
        "forces": Correction(force_unit=unit),
        "stress": Correction(stress_times_volume=bool(power) or None, stress_unit=unit),
    }[label]
    return Fault(
        _KINDS[label], scale.is_proven, scale.frames, text, repair, survey.has(label) & ~scale.frames
    )


def _of_order(survey: Survey, mismatch: Mismatch) -> Fault:
    order = [COMPONENTS[mismatch.change.order.index(place)] for place in IN_ORDER]
    text = (
        f"the stresses of {{}} {'are' if mismatch.is_proven else 'seem to be'} in the order "
        f"{' '.join(order)}, "
        f"judging by a fit to the forces, but were read as {' '.join(COMPONENTS)}"
    )
    spared = survey.has("stress") & ~mismatch.frames
    return Fault(
        "stress-order", mismatch.is_proven, mismatch.frames, text, Correction(stress_order=order), spared
    )


def _of_zero(survey: Survey, zero: Zero) -> Fault:
    shifts: Floats = survey.compositions[zero.frames] @ zero.offsets
    shift = float(np.median(shifts))
    offset: float | dict[str, float] = round(-shift, 4)
    if np.ptp(shifts) > 1e-3:
        offset = {
            name: round(-float(own), 4) for name, own in zip(survey.basis.elements, zero.offsets, strict=True)
        }
    text = (
        f"the energies of {{}} {'have' if zero.is_proven else 'may have'} another zero than the "
        f"rest: they lie "
        f"{abs(shift):.3f} eV/atom {'above' if shift > 0 else 'below'} those of like structures. Other "
        "pseudopotentials, cutoffs or spins do this, and computing the frames again is the best cure"
    )
    spared = survey.has("energy") & ~zero.frames
    return Fault("energy-zeros", zero.is_proven, zero.frames, text, Correction(energy_offset=offset), spared)


def _per_atom(survey: Survey) -> Iterator[Fault]:
    """Energies alone still have to grow with the size of the cell."""
    among, sizes = survey.ordinary & survey.has("energy"), np.array([len(frame) for frame in survey.frames])
    if among.sum() < 6 or sizes[among].max() < 1.5 * sizes[among].min():
        return
    as_read = survey.values["energy"][:, 0]
    scatter = [
        np.mean(np.abs(survey.beyond_composition(values, among)[among]))
        / np.mean(np.abs(values[among]) + 1e-12)
        for values in (as_read, as_read * sizes)
    ]
    if scatter[1] < min(0.2 * scatter[0], 0.1):
        scale = Scale(Change("energy", power=1), survey.has("energy"), True, "eV", "the sizes of the cells")
        survey.change("energy", scale.frames, scale.change.of(survey))
        yield _of_scale(survey, scale)
