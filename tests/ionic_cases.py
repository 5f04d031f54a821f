"""A made-up polarisable magnesium oxide, and cells that it labels."""

from dataclasses import replace

import numpy as np
from ase.build import bulk

from forcemill.base.frames import Frame
from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.ionic.charges import Charges, coulomb_term, neutralising_charge
from forcemill.engine.ionic.dipoles import DipoleTerm
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, indexed
from forcemill.fitting.labels import predict

ELEMENTS = ("Mg", "O")
CHARGE, KAPPA, CUTOFF, SHORT_CUTOFF, WIDTH = 1.25, 0.3, 6.0, 4.5, 0.6
MORSE = {("Mg", "Mg"): (0.01, 1.4, 3.6), ("Mg", "O"): (0.1, 1.65, 2.65), ("O", "O"): (0.02, 1.25, 3.9)}
DIPOLES = dict(alpha_Mg=0, alpha_O=0.05, b_MgMg=0, b_MgO=3.2, b_OO=2.0, c_MgMg=0, c_MgO=-25.0, c_OO=4.0)
# The configuration of the same form.
SETTINGS = dict(
    cutoff=SHORT_CUTOFF, charges=dict(cutoff=CUTOFF, damping=KAPPA), parameters={"h": {"value": WIDTH}}
)


def magnesia(variant="dipole", **changes):
    cation = Parameter("charge_Mg", CHARGE)
    values = {"Mg": cation, "O": neutralising_charge("charge_O", [cation], [1, 1])}
    charges = Charges(values, constant(KAPPA, "kappa"), CUTOFF, variant)

    def morse(pair):
        return Analytic.of(form_named("morse_sc"), [*MORSE[pair], WIDTH], SHORT_CUTOFF)

    terms = [FunctionTerm("pair", {"pair": indexed("pair", ELEMENTS, "{ij}", morse)}), coulomb_term(charges)]
    if variant == "dipole":
        own = [Parameter(name, value, fixed=not value) for name, value in (DIPOLES | changes).items()]
        terms.append(DipoleTerm.of(charges, own))
    return Potential(ELEMENTS, terms)


def rock_salt(seed=0, rattle=0.1, a=4.2):
    atoms = bulk("MgO", "rocksalt", a=a, cubic=True)
    atoms.rattle(rattle, rng=np.random.default_rng(seed))
    return atoms


def labelled_by(potential, frames):
    return [
        replace(frame, energy=labels.energy, forces=labels.forces, stress=labels.stress)
        for frame, labels in zip(frames, predict(potential, frames), strict=True)
    ]


def magnesia_cells(potential, count=12):
    sizes = enumerate(np.linspace(3.95, 4.6, count))
    return labelled_by(potential, [Frame.from_atoms(rock_salt(seed, a=a)) for seed, a in sizes])
