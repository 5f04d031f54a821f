"""Potentials, structures and comparisons that the tests of the exports share."""

from itertools import product

import needs
import numpy as np
from ase.data import atomic_numbers, covalent_radii

from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.covalent import covalent_term
from forcemill.engine.engine import Engine
from forcemill.engine.functions.forms import define, form_named
from forcemill.engine.functions.kinds import Analytic, Spline
from forcemill.engine.parameters import Parameter
from forcemill.engine.terms import FunctionTerm, indexed

CUTOFF = 5.0
FCC = np.array([[0.0, 1, 1], [1, 0, 1], [1, 1, 0]]) / np.sqrt(2)
SHEAR = np.array([[1.0, 0.05, -0.03], [0.02, 0.98, 0.06], [-0.04, 0.01, 1.03]])
_CORE = define("core", "strength", "strength/r*exp(-2*r)*(1 - r/cutoff)^4")


def analytic(name, *values, cutoff=CUTOFF):
    return Analytic.of(form_named(name), values, cutoff)


def term(family, elements, **roles):
    """Each role is (how it is indexed, what makes a function from a factor near 1 that its key gives)."""

    def table(role, by, make):
        def factor(key):
            return 1 + sum(0.07 * place * elements.index(element) for place, element in enumerate(key, 1))

        return indexed(role, elements, by, lambda key: make(factor(key)))

    return FunctionTerm(family, {role: table(role, *how) for role, how in roles.items()})


def radial_spline(shape, knots=None):
    knots = np.linspace(1.8, CUTOFF, 9) if knots is None else np.array(knots)
    return lambda s: Spline.through(knots, s * shape(knots) * (1 - (knots / knots[-1]) ** 4), right=0.0)


def spline(shape, first, last):
    return lambda s: Spline.through(np.linspace(first, last, 7), s * shape(np.linspace(first, last, 7)))


PAIR = ("{ij}", radial_spline(lambda r: 0.3 * (np.exp(-3 * (r - 2.7)) - 2 * np.exp(-1.5 * (r - 2.7)))))
DENSITY = ("j", radial_spline(lambda r: 0.08 * np.exp(-1.2 * (r - 2.6))))
EMBEDDING = ("i", spline(lambda rho: -2 * rho + 0.5 * rho**2 - 0.3, 0.0, 1.6))
RADIAL = ("j", radial_spline(lambda r: 0.1 * np.exp(-(r - 2.6)), np.linspace(1.8, 3.9, 6)))
ANGULAR = ("{jk}", spline(lambda cos: (cos + 0.3) ** 2 - 0.4, -1.0, 1.0))
MULTIPOLE = ("{ij}", radial_spline(lambda r: 0.05 * np.cos(2 * r)))


def core(elements):
    return term("core", elements, pair=("{ij}", lambda s: Analytic.of(_CORE, [4000 * s], 2.5)))


def eam(elements, family="eam", **changes):
    return term(family, elements, **{"pair": PAIR, "density": DENSITY, "embedding": EMBEDDING, **changes})


SILICON = {
    "sw": {"A": 177.4, "B": 15.3, "p": 4, "q": 0, "delta": 2.1, "a1": 3.8, "gamma": 2.5, "a2": 3.8}
    | {"lambda": 45.5, "cos0": -1 / 3},
    "tersoff": {
        "A": 1830.8,
        "lambda1": 2.48,
        "chi": 1,
        "B": 471.2,
        "lambda2": 1.73,
        "beta": 1.1e-6,
        "n": 0.79,
    }
    | {"gamma": 1, "c": 1e5, "d": 16.2, "h": -0.6, "lambda3": 1.3, "m": 3, "inner": 2.7, "outer": 3.2},
    "tersoff-mod": {"A": 3281.6, "lambda1": 3.23, "B": 121.0, "lambda2": 1.35, "eta": 1.1, "delta": 0.53}
    | {"c1": 0.2, "c2": 7.3e5, "c3": 1e6, "c4": 1, "c5": 26, "h": -0.365, "alpha": 2.4, "m": 3}
    | {"inner": 2.7, "outer": 3.3},
}


def covalent(family, elements, **changes):
    """Silicon's values, varied from triplet to triplet as far as the family allows."""
    made = {}

    def parameter(name, value, i, j, k):
        owner = (0, 0, 0)
        if name in ("A", "lambda1") or (family, name) in (("sw", "B"), ("sw", "delta")):
            owner = (0, *sorted((i, j)))
        elif name in ("lambda", "B", "gamma", "c1", "alpha"):
            owner = (i, *sorted((j, k))) if name == "lambda" else (i, j, k)
        scale = 1 + 0.02 * owner[0] + 0.03 * owner[1] + 0.05 * owner[2]
        return made.setdefault((name, owner), Parameter(name, value * scale, fixed=name in ("m", "p", "q")))

    entries = {
        tuple(elements[index] for index in key): {
            name: parameter(name, value, *key) for name, value in (SILICON[family] | changes).items()
        }
        for key in product(range(len(elements)), repeat=3)
    }
    return covalent_term(family, entries)


def crystal(elements, spacing=None, repeats=2, seed=0):
    """A sheared and rattled close-packed cell."""
    random = np.random.default_rng(seed)
    spacing = spacing or 2.1 * np.mean([covalent_radii[atomic_numbers[element]] for element in elements])
    sites = np.array(list(product(range(repeats), repeat=3)), dtype=float)
    positions = spacing * (sites @ FCC @ SHEAR + random.uniform(-0.06, 0.06, sites.shape))
    species = tuple(elements[index % len(elements)] for index in random.permutation(len(sites)))
    return Frame(species, positions, repeats * spacing * FCC @ SHEAR)


def predict(potential, frame):
    result = Engine(potential).predict(Batch([frame], potential.elements, potential.cutoff))
    return result.energies[0], result.forces, result.strain_slopes[0]


def differences(ours, theirs):
    """The largest differences in energy per atom, force, and strain slope per atom."""
    sizes = (len(ours[1]), 1, len(ours[1]))
    return np.array([np.abs(a - b).max() / size for a, b, size in zip(ours, theirs, sizes, strict=True)])


def lammps_differences(potential, folder, frames):
    needs.package("lammps")
    from forcemill.engine.external.lammps.session import Session

    with Session(folder, potential.elements) as session:
        results = [session.compute(frame) for frame in frames]
    pairs = zip(frames, results, strict=True)
    found = [differences(predict(potential, f), (r.energy, r.forces, r.strain_slopes)) for f, r in pairs]
    return np.max(found, axis=0)
