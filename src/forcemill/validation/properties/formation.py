"""The energy of a compound above its elements, each in its own relaxed crystal or molecule."""

from collections.abc import Iterator

import numpy as np

from forcemill.validation.definition import Probe, Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.elements import element_state, formation_probe
from forcemill.validation.records import PropertyResult
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Subject


class Formation(PropertyResult):
    formation_energy: float  # eV/atom
    formation_from: dict[str, str]  # the state of each element


def formation(subject: Subject, crystal: Crystal) -> Formation | None:
    if len(crystal.elements) == 1 or subject.charged:
        return None
    states = {element: element_state(subject, crystal, element) for element in crystal.elements}
    mean = np.mean([states[element].energy for element in crystal.primitive.symbols])
    return Formation(float(crystal.energy - mean), {element: each.name for element, each in states.items()})


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    if len(crystal.elements) > 1:
        yield formation_probe(subject, crystal, crystal.primitive, "formation energy", "formation_energy")


FORMATION = Property(
    Formation,
    formation,
    [
        Quantity(
            "formation_energy",
            "formation energy",
            "eV/atom",
            reference=ReferenceKey("Of a compound from its elements, in eV/atom; negative if it is bound."),
            tolerance=Tolerance("energies", "strain", relative=False, share=0.2, floor=0.03),
        )
    ],
    probes=_probes,
    labeller=True,
)
