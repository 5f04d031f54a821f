"""A made-up binary potential of every family, with nothing symmetric in it, and cells to try them on."""

from itertools import product

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.covalent import covalent_term
from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic, Spline
from forcemill.engine.ionic.charges import Charges, coulomb_term, neutralising_charge
from forcemill.engine.ionic.dipoles import DipoleTerm
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import ROLES, roles_of
from forcemill.engine.terms import FunctionTerm, indexed

ELEMENTS = ("Si", "Ge")
# Role: (indexed by, size of its values).
SPLINES = {
    "pair": ("{ij}", 0.5),
    "density": ("j", 0.15),
    "density2": ("j", 0.1),
    "embedding": ("i", 1.0),
    "embedding2": ("i", 0.5),
    "dipole": ("{ij}", 0.1),
    "quadrupole": ("{ij}", 0.05),
    "radial": ("j", 0.5),
    "angular": ("{jk}", 0.2),
}
# Stillinger and Weber, PRB 31, 5262 (1985); Tersoff, PRB 39, 5566 (1989); Kumagai et al., CMS 39, 457 (2007).
SILICON = {
    "sw": dict(A=177.4, B=15.285, p=4, q=0.3, delta=2.0951, gamma=2.5141, cos0=-1 / 3, **{"lambda": 45.53}),
    "tersoff": dict(
        A=1830.8, B=471.18, lambda1=2.4799, lambda2=1.7322, lambda3=1.3, beta=1.1e-6, n=0.78734, c=100390.0,
        d=16.217, h=-0.59825, gamma=1.0, chi=1.0,
    ),
    "tersoff-mod": dict(
        A=3281.6, B=121.0, lambda1=3.23, lambda2=1.3458, eta=1.0, delta=0.533, alpha=2.389, c1=0.2017,
        c2=730418.7, c3=1e6, c4=1.0, c5=26.0, h=-0.365,
    ),
}  # fmt: skip
FIXED = {
    "sw": dict(a1=3.77, a2=3.77),
    "tersoff": dict(inner=2.7, outer=3.3, m=3),
    "tersoff-mod": dict(inner=2.7, outer=3.3, m=1),
}


def spline(role, rng, uneven=False):
    argument, size = ROLES[role].argument, SPLINES[role][1]
    low, high = {"distance": (1.5, 4.0 if role == "radial" else 4.8), "density": (0, 3), "cosine": (-1, 1)}[
        argument
    ]
    knots = np.linspace(low, high, 8)
    if uneven:
        knots[1:-1] += rng.uniform(-0.1, 0.1, 6) * (high - low) / 3
    x = (knots - low) / (high - low)
    wave = np.sin(rng.uniform(2, 4) * x + rng.uniform(0, 6))
    if argument != "distance":
        return Spline.through(knots, size * (wave - wave[0] * (argument == "density")))
    values = size * (1 - x) ** 3 * (2 + wave)
    function = Spline.through(knots, values, left=-size, right=0.0)
    function.values[-1].fixed = function.right_slope.fixed = True
    return function


def spline_term(family, rng, uneven=False, **indexing):
    def table(role):
        return indexed(
            role, ELEMENTS, indexing.get(role, SPLINES[role][0]), lambda _: spline(role, rng, uneven)
        )

    return FunctionTerm(family, {role: table(role) for role in roles_of(family)})


def covalent(family, rng):
    fixed = {name: constant(value, name) for name, value in FIXED[family].items()}

    def varied():
        return {
            name: Parameter(name, value * rng.uniform(0.97, 1.03)) for name, value in SILICON[family].items()
        }

    by_pair = {frozenset(pair): varied() for pair in product(ELEMENTS, repeat=2)}
    entries = {}
    for i, j, k in product(ELEMENTS, repeat=3):
        entries[i, j, k] = by_pair[frozenset((i, j))] | fixed
        if family == "sw":  # an angle does not know which neighbour is j
            entries[i, j, k] |= {name: by_pair[frozenset((j, k))][name] for name in ("lambda", "cos0")}
    return covalent_term(family, entries)


def mixed_eam(rng):
    """Forms and splines together, with one parameter shared by the pair functions."""
    width = Parameter("h", 0.8)

    def morse(_):
        function = Analytic.of(form_named("morse_sc"), rng.uniform(0.9, 1.1, 4) * [0.3, 1.4, 2.6, 1], 4.8)
        function.parameters[-1] = width
        return function

    term = spline_term("eam", rng)
    term.functions["pair"] = indexed("pair", ELEMENTS, "{ij}", morse)
    term.functions["embedding"]["Ge",] = Analytic.of(form_named("poly_5"), [-0.45, 1.2, 0.1, -0.04, 0.01])
    return term


def chemical_potentials():
    values = {(name,): Analytic.of(form_named("const"), [-1.0 - k]) for k, name in enumerate(ELEMENTS)}
    return FunctionTerm("constant", {"constant": values})


def charges(variant):
    silicon = Parameter("charge_Si", 0.9)
    values = {"Si": silicon, "Ge": neutralising_charge("charge_Ge", [silicon], [1, 1])}
    return Charges(values, Parameter("kappa", 0.3), 6.0, variant)


def dipoles(rng):
    """More columns than one solve takes, and a pair without the short-range term."""
    shared = charges("dipole")
    values = {"alpha_Si": 0.03, "alpha_Ge": 0.06, "b_SiSi": 0, "b_SiGe": 3.0, "b_GeGe": 1.7}
    values |= {"c_SiSi": 0, "c_SiGe": -20.0, "c_GeGe": 4.0}
    own = [Parameter(name, value, fixed=not value) for name, value in values.items()]
    return [spline_term("pair", rng), coulomb_term(shared), DipoleTerm.of(shared, own)]


MODELS = {
    "coulomb": lambda rng: [spline_term("pair", rng), coulomb_term(charges("wolf"))],
    "eam-charged": lambda rng: [spline_term("eam", rng), coulomb_term(charges("dsf"))],
    "dipole": dipoles,
    "pair": lambda rng: [spline_term("pair", rng, uneven=True), chemical_potentials()],
    "eam": lambda rng: [spline_term("eam", rng, uneven=True)],
    "eam-fs": lambda rng: [spline_term("eam", rng, density="ij")],
    "eam-mixed": lambda rng: [mixed_eam(rng)],
    **{
        family: lambda rng, family=family: [spline_term(family, rng)]
        for family in ("tbeam", "adp", "meam", "tbmeam", "ang")
    },
    **{family: lambda rng, family=family: [covalent(family, rng)] for family in SILICON},
}


def model(name):
    return Potential(ELEMENTS, MODELS[name](np.random.default_rng(7)))


def crystal(repeat=(2, 2, 1), seed=0, rattle=0.12):
    """A rattled, sheared diamond lattice of both elements, thinner than the cutoff in some direction."""
    from ase.build import bulk

    rng = np.random.default_rng(seed)
    atoms = bulk("Si", a=5.3).repeat(repeat)
    atoms.set_cell(atoms.cell @ (np.eye(3) + rng.uniform(-0.06, 0.06, (3, 3))), scale_atoms=True)
    species = tuple(ELEMENTS[k] for k in rng.permutation(len(atoms)) % 2)
    return Frame(species, atoms.positions + rng.normal(0, rattle, (len(atoms), 3)), atoms.cell.array.copy())
