"""The start of the electrostatic terms: charges from oxidation states, and induced dipoles."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, islice, product
from math import inf

import numpy as np
from ase.data import atomic_numbers, covalent_radii

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.ionic.charges import COULOMB_CONSTANT, GOOD_DAMPING, Charges, charges_in, coulomb_term
from forcemill.engine.ionic.dipoles import DipoleTerm
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.terms import Term
from forcemill.families.family import Family
from forcemill.families.ionic import IonicFamily
from forcemill.fitting.starts.scales import Scales
from forcemill.settings.model import ChargeSettings

# Common oxidation states, the likeliest first.
_STATES = {
    (1,): "Li Na K Rb Cs Ag",
    (2,): "Be Mg Ca Sr Ba Zn Cd",
    (3,): "B Al Ga In Sc Y La Nd Pm Sm Gd Dy Ho Er Tm Lu",
    (4,): "Si Ge Zr Hf Th",
    (-1,): "F Cl Br I",
    (-2,): "O",
    (1, -1): "H",
    (1, 3): "Tl Au",
    (2, 1): "Cu Hg",
    (2, 3, 4): "Ni Co Mn",
    (2, 4): "Pb Pd Pt",
    (3, 2): "Fe Eu Yb",
    (3, 4): "Pr Tb Rh Am",
    (3, 4, 6): "Cr",
    (3, 5): "Sb Bi",
    (4, 2): "Sn",
    (4, 3): "Ce Pu Ru Ir",
    (4, 3, 2): "Ti",
    (4, 6, 5): "U Np",
    (4, -4): "C",
    (5, 4, 3, 2): "V Nb Ta",
    (5, -3, 3): "P As",
    (6, 4): "Mo W Re",
    (-2, 6, 4): "S Se Te",
    (-3, 5): "N",
}
_OXIDATION_STATES = {name: states for states, names in _STATES.items() for name in names.split()}
_MOST_COMBINATIONS = 10_000
_NEUTRAL = 1e-6  # e per atom
_CUTOFF_IN_BONDS = 5.0  # with 4, the forces in MgO are 7% from Ewald's
_POLARISABILITY = 0.05  # in cubed bond lengths: far from a catastrophe
# Data near a crystal let dipoles grow until they blow up in dynamics, so they start with bounds.
_MOST_FOR_OXYGEN = 1.5  # Å³; for other elements, in proportion to the covalent volume


def electrostatic_terms(
    family: Family,
    scales: Scales,
    elements: Sequence[str],
    given: ChargeSettings | None,
    frames: Sequence[Frame],
    earlier: Sequence[Term],
) -> list[Term]:
    """Return the charges and dipoles that the family, ``model.charges`` or the ``earlier`` terms ask for.

    Without frames, nothing ties the charges.
    """
    old = charges_in(earlier)
    old_dipoles = next((term for term in earlier if isinstance(term, DipoleTerm)), None)
    is_ionic = isinstance(family, IonicFamily)
    needs_dipoles = family.polarisable if isinstance(family, IonicFamily) else None  # None: it may have them
    if given is None and not is_ionic and not old:
        return []
    settings = given or ChargeSettings()
    for key, names in (("formal", settings.formal), ("polarisable", settings.polarisable)):
        if unknown := [name for name in names or () if name not in elements]:
            cause = f"names {unknown[0]}, but the data hold {', '.join(elements)}"
            raise InputError(cause, place=f"model.charges.{key}", remedy="leave it out")
    if settings.short_range and not is_ionic:
        cause = f"the family {family.name} has its own short-range term"
        raise InputError(cause, place="model.charges.short_range", remedy="remove the key")

    known = dict(settings.formal or {})
    known |= {name: charge.at() for name, charge in old.values.items()} if old else {}
    values = neutral_charges(elements, known, frames)
    for name, charge in values.items():
        if old and name in old.values and not (charge.tie or old.values[name].tie):
            _inherit(charge, old.values[name])

    polarisable: Sequence[str] | None = settings.polarisable
    if polarisable is None and old_dipoles and needs_dipoles is not False:
        polarisable = [name for name, alpha in old_dipoles.polarisabilities.items() if _in_use(alpha)]
    elif polarisable is None:
        anions = [name for name, charge in values.items() if charge.value < 0]
        polarisable = (anions or elements) if needs_dipoles else []
    if is_ionic and bool(polarisable) != needs_dipoles:
        cause = f"the family {family.name} {'has no' if polarisable else 'needs'} polarisable atoms"
        remedy = f"remove the key, or use the family {'dipole' if polarisable else 'coulomb'}"
        raise InputError(cause, place="model.charges.polarisable", remedy=remedy)
    if polarisable and settings.sum == "dsf":
        cause = "dipoles need a smoother cutoff than that of dsf"
        raise InputError(cause, place="model.charges.sum", remedy="remove the key")

    natural = max(scales.cutoff, round(2 * _CUTOFF_IN_BONDS * max(scales.bonds.values())) / 2)
    cutoff = float(settings.cutoff or (old.cutoff if old else natural))
    if cutoff <= scales.shortest:
        cause = f"{cutoff:g} Å leaves no neighbours: the closest are {scales.shortest:.2f} Å apart"
        raise InputError(cause, place="model.charges.cutoff", remedy="raise it, or leave it out")
    damping = GOOD_DAMPING / cutoff if settings.damping is None else settings.damping
    kappa = Parameter("kappa", damping, 0.0, inf, fixed=True)
    if old and old.cutoff == cutoff and (settings.damping is None or not old.kappa.fixed):
        _inherit(kappa, old.kappa)
    variant = settings.sum or ("dsf" if old and old.variant == "dsf" else "wolf")
    charges = Charges(values, kappa, cutoff, "dipole" if polarisable else variant)
    if not polarisable:
        return [coulomb_term(charges)]
    return [coulomb_term(charges), _dipoles(charges, polarisable, scales, old_dipoles)]


def neutral_charges(
    elements: Sequence[str], known: Mapping[str, float], frames: Sequence[Frame]
) -> dict[str, Parameter]:
    """Return charges, tied so that every composition that is neutral now stays so.

    Those that are not ``known`` take the oxidation states that make most frames neutral. If there are none,
    one charge makes up for the others in the commonest composition.
    """
    counted = Counter(tuple(frame.species.count(name) / len(frame) for name in elements) for frame in frames)
    compounds = [(shares, count) for shares, count in counted.most_common() if max(shares) < 1]
    shares = np.array([each for each, _ in compounds]).reshape(-1, len(elements))
    counts = np.array([count for _, count in compounds])
    options = [(known[name],) if name in known else _OXIDATION_STATES.get(name, (0,)) for name in elements]
    values = max(
        (np.array(each, dtype=float) for each in islice(product(*options), _MOST_COMBINATIONS)),
        key=lambda each: float(counts @ (np.abs(shares @ each) < _NEUTRAL)),
    )
    if frames and not (compounds and (values.min() < 0 < values.max() or known) and values.any()):
        raise InputError(
            f"there are no formal charges for {'-'.join(elements)} in these structures",
            place="model.charges.formal",
            remedy="give them, as in {Mg: 2, O: -2}" if compounds else "charges need a compound",
        )
    if compounds and not (np.abs(shares @ values) < _NEUTRAL).any():
        last = max(
            np.flatnonzero(shares[0]).tolist(), key=lambda place: (elements[place] not in known, place)
        )
        values[last] -= shares[0] @ values / shares[0, last]
    return _tied(elements, values, shares[np.abs(shares @ values) < _NEUTRAL])


def _tied(elements: Sequence[str], values: Floats, neutral: Floats) -> dict[str, Parameter]:
    """Tie as many of the last elements as there are independent ``neutral`` compositions."""
    charges = [Parameter(f"charge_{name}", float(q)) for name, q in zip(elements, values, strict=True)]
    tied: list[int] = []
    for place in range(len(elements))[::-1] if len(neutral) else ():
        if np.linalg.matrix_rank(neutral[:, [*tied, place]], tol=_NEUTRAL) > len(tied):
            tied.append(place)
    free = [place for place in range(len(elements)) if place not in tied]
    weights = np.linalg.lstsq(neutral[:, tied], -neutral[:, free])[0].round(12).tolist() if tied else []
    for place, row in zip(tied, weights, strict=True):
        tie = tuple((weight, charges[other]) for weight, other in zip(row, free, strict=True) if weight)
        charges[place] = replace(charges[place], tie=tie, fixed=not tie)
    return dict(zip(elements, charges, strict=True))


def _dipoles(
    charges: Charges, polarisable: Sequence[str], scales: Scales, old: DipoleTerm | None
) -> DipoleTerm:
    term = DipoleTerm(charges, {}, {}, {})
    for name in charges.values:
        size = covalent_radii[atomic_numbers.get(name, 0)] / covalent_radii[atomic_numbers["O"]]
        start = _POLARISABILITY * scales.bond**3 / COULOMB_CONSTANT * (name in polarisable)
        most = max(start, float(_MOST_FOR_OXYGEN * size**3 / COULOMB_CONSTANT))
        alpha = Parameter(f"alpha_{name}", start, 0.0, most, fixed=not start)
        term.polarisabilities[name] = alpha
    for pair in combinations_with_replacement(charges.values, 2):
        label, bond = "".join(pair), max(scales.bonds[name] for name in pair)
        if not set(pair) & set(polarisable):
            term.decays[pair], term.strengths[pair] = constant(0, f"b_{label}"), constant(0, f"c_{label}")
            continue
        # Overlap with a counter-ion works against its field.
        opposite = charges.values[pair[0]].value * charges.values[pair[1]].value < 0
        strength, limit = (COULOMB_CONSTANT * each for each in ((-1, 5) if opposite else (0.2, 2)))
        term.decays[pair] = Parameter(f"b_{label}", 6.0 / bond, 3.0 / bond, 14.0 / bond)
        term.strengths[pair] = Parameter(f"c_{label}", strength, -limit, limit)
    if old:
        earlier = dict(_by_meaning(old))
        for meaning, parameter in _by_meaning(term):
            if not parameter.fixed and meaning in earlier and _in_use(earlier[meaning]):
                _inherit(parameter, earlier[meaning])
    return term


def _by_meaning(term: DipoleTerm) -> Iterable[tuple[tuple[str, ...], Parameter]]:
    yield from ((("alpha", name), each) for name, each in term.polarisabilities.items())
    for kind, table in (("b", term.decays), ("c", term.strengths)):
        yield from (((kind, *sorted(pair)), each) for pair, each in table.items())


def _in_use(parameter: Parameter) -> bool:
    return bool(parameter.value) or not parameter.fixed


def _inherit(parameter: Parameter, old: Parameter) -> None:
    parameter.value, parameter.lower, parameter.upper = old.at(), old.lower, old.upper
    parameter.fixed = old.fixed
