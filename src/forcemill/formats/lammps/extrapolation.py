"""Files of ``pair_style pace/extrapolation``, with which MD notices atoms that are unlike all in the data.

That style reads the expansion in its coupled basis, and the inverse of an active set: some atoms of the data
whose functions span those of all others (Lysogorskiy et al., Phys. Rev. Mater. 7, 043801 (2023)).
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby, product
from pathlib import Path

import numpy as np

from forcemill.base.arrays import Floats, Ints, PathName
from forcemill.base.frames import Frame
from forcemill.base.output import atomic_path, write_text
from forcemill.data.split import thinned
from forcemill.engine.batch import batches
from forcemill.engine.external.lammps.session import SCRIPT
from forcemill.engine.learned.ace.by_element import ByElement, Resolved
from forcemill.engine.learned.ace.coupling import Degrees, coupling_tensor, to_complex, turned
from forcemill.engine.learned.ace.expansion import expansion_of
from forcemill.engine.learned.ace.moments import Surroundings
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.learned.bispectrum import clebsch_gordan
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.pace import SPLINE_STEP, flow
from forcemill.formats.records import EXTRAPOLATION_SCRIPT

log = logging.getLogger(__name__)

_MOST_ATOMS = 30_000
_MOST_FUNCTIONS = 4000  # of LAMMPS's basis; it holds their square for each element, which is then 128 MB
_RESOLUTION = 1e-5  # of a function's largest value; a smaller change is no extrapolation


def write_extrapolation(potential: Potential, folder: PathName, frames: Sequence[Frame]) -> None:
    """Add the files to an export of one expansion, if the frames have an atom for each function."""
    terms = [term for term in potential.terms if isinstance(term, AceTerm)]
    if len(terms) != 1 or sum(map(len, frames)) < len(terms[0].coefficients):
        return
    resolved, elements = ByElement(terms[0]), terms[0].basis.elements
    if (count := len(resolved.functions)) > max(_MOST_FUNCTIONS, 2 * len(terms[0].coefficients)):
        log.info("LAMMPS's basis has %d functions, which is too many for pace/extrapolation.", count)
        return
    scales = np.array([_scale(each.degrees, each.middle) for each in resolved.functions])
    inverses, graded = {}, _graded(resolved)
    for centre, values in enumerate(_functions_by_element(terms[0], frames)):
        own = scales[:, None] * (resolved.shares[:, graded] @ _inverse_active_set(values[:, graded]))
        inverses[elements[centre]] = np.zeros((count, count))
        inverses[elements[centre]][:, : own.shape[1]] = own[_order(resolved), :count]
    stem = "".join(elements)
    with atomic_path(Path(folder, f"{stem}.asi")) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **inverses)
    write_text(Path(folder, f"{stem}.yaml"), "\n".join(_lines(resolved, scales)) + "\n")
    script = re.sub(r"(?m)^(pair_\w+ .*?)\bpace\b", r"\1pace/extrapolation", Path(folder, SCRIPT).read_text())
    write_text(
        Path(folder, EXTRAPOLATION_SCRIPT),
        re.sub(r"\S+\.yace", f"{stem}.yaml {stem}.asi", script)
        + "# f_gamma is each atom's grade of extrapolation. It is at most 1 for the atoms of the data.\n"
        + "fix gamma all pair 10 pace/extrapolation gamma 1\ncompute gamma all reduce max f_gamma\n",
    )


def _graded(resolved: ByElement) -> Ints:
    """Return the places of the expansion's functions that enter the grade.

    LAMMPS holds functions that differ only in their coupling in an order of its own, so those take no part.
    """
    counts = Counter(each._replace(middle=0) for each in resolved.functions)
    is_tied = np.array([counts[each._replace(middle=0)] > 1 for each in resolved.functions], float)
    return np.flatnonzero(is_tied @ abs(resolved.shares) == 0)


def _functions_by_element(term: AceTerm, frames: Sequence[Frame]) -> list[Floats]:
    """Return (atoms, functions) for the atoms of each element."""
    expansion, values, species = expansion_of(term.whole_basis), [], []
    for batch in batches(thinned(list(frames), _MOST_ATOMS), term.basis.elements, term.cutoff):
        atoms = Surroundings(batch.bonds(), batch.species)
        values.append(expansion.graph.values(expansion.moments.of(atoms)))
        species.append(batch.species)
    return [
        np.concatenate([each[own == centre] for each, own in zip(values, species, strict=True)])
        for centre in range(len(term.basis.elements))
    ]


def _inverse_active_set(values: Floats) -> Floats:
    """Return the matrix that turns an atom's functions into coordinates, which the data keep within ±1."""
    from scipy.linalg import lu

    sizes = np.abs(values).max(axis=0, initial=0.0)
    sizes = np.where(sizes > 0, sizes, _RESOLUTION)
    rows = np.concatenate([values / sizes, _RESOLUTION * np.eye(len(sizes))])
    # The pivots span a nearly maximal volume, and scaling each axis makes up for the rest.
    inverse = np.linalg.inv(rows[lu(rows, p_indices=True, check_finite=False)[0] < len(sizes)])
    return np.asarray(inverse / np.abs(rows @ inverse).max(axis=0) / sizes[:, None])


@cache
def _scale(degrees: Degrees, middle: int) -> float:
    """Return our function over LAMMPS's, which couples the factors in pairs with Clebsch-Gordan
    coefficients."""
    if len(degrees) == 1:
        return 1.0
    total = middle if len(degrees) == 4 else degrees[-1]
    left, right = (
        _coupled(each, total)
        for each in (degrees[: (len(degrees) + 1) // 2], degrees[(len(degrees) + 1) // 2 :])
    )
    theirs = np.tensordot(left @ _coupled((total, total), 0)[..., 0], right, (-1, -1))
    ours = turned(coupling_tensor(degrees, middle), [to_complex(degree).conj().T for degree in degrees]).real
    return float(np.vdot(ours, theirs) / np.vdot(theirs, theirs))


def _coupled(degrees: Degrees, total: int) -> Floats:
    """Return the coefficients, by each factor's m and then by the total's."""
    if len(degrees) == 1:
        return np.eye(2 * total + 1)
    table = clebsch_gordan(2 * degrees[0], 2 * degrees[1], 2 * total)
    coupled = np.zeros((*table.shape, 2 * total + 1))
    for i, j in product(*map(range, table.shape)):
        if abs(m := i + j - sum(degrees)) <= total:
            coupled[i, j, m + total] = table[i, j]
    return coupled


def _others(function: Resolved, centre: int) -> tuple[int, ...]:
    """The file has a block for each central element and each set of other elements."""
    return tuple(sorted(set(function.elements) - {centre}))


def _order(resolved: ByElement) -> list[int]:
    """Return the places of the functions in LAMMPS's order, which takes the elements alphabetically."""
    names = resolved.term.basis.elements
    keys = [(len(each.degrees), [names[n] for n in each.elements], each) for each in resolved.functions]
    return sorted(range(len(keys)), key=keys.__getitem__)


def _lines(resolved: ByElement, scales: Floats) -> Iterator[str]:
    elements, functions = resolved.term.basis.elements, resolved.functions
    yield from ("global:", f"  DeltaSplineBins: {SPLINE_STEP}", "species:")
    for centre, coefficients in enumerate(resolved.coefficients * scales[:, None]):
        blocks = [_others(function, centre) for function in functions]
        for others, places in groupby(sorted(range(len(blocks)), key=blocks.__getitem__), blocks.__getitem__):
            yield f"  - speciesblock: {' '.join(elements[each] for each in (centre, *others))}"
            yield from (
                f"    {key}: {flow(value)}" for key, value in _block(resolved, centre, others).items()
            )
            yield "    nbody:"
            yield from (
                f"      - {flow(_entry(elements, centre, functions[n], coefficients[n]))}" for n in places
            )


def _block(resolved: ByElement, centre: int, others: tuple[int, ...]) -> dict[str, object]:
    bond, embedding = resolved.bond(centre, (*others, centre)[0]), resolved.embedding(centre)
    return {
        "ndensityi": embedding.ndensity,
        "npoti": embedding.npoti,
        "parameters": embedding.FS_parameters,
        "rho_core_cut": embedding.rho_core_cutoff,
        "drho_core_cut": embedding.drho_core_cutoff,
        "rcutij": bond.rcut,
        "dcutij": bond.dcut,
        "NameOfCutoffFunctionij": "cos",
        "inner_cutoff_type": bond.inner_cutoff_type,
        "r_in": bond.rcut_in,
        "delta_in": bond.dcut_in,
        "core-repulsion": [bond.prehc, bond.lambdahc],
        "nradmaxi": bond.nradmax,
        "lmaxi": bond.lmax,
        "nradbaseij": bond.nradbasemax,
        "radbase": bond.radbasename,
        "radparameters": bond.radparameters,
        "radcoefficients": bond.radcoefficients,
    }


def _entry(elements: Sequence[str], centre: int, function: Resolved, values: Floats) -> dict[str, object]:
    degrees = function.degrees
    couplings = [function.middle] * 2 if len(degrees) == 4 else degrees[2:]
    return {
        "type": " ".join(elements[each] for each in (centre, *function.elements)),
        "nr": [n + 1 for n in function.radials],
        "nl": degrees,
        **({"lint": couplings} if couplings else {}),
        "c": values.tolist(),
    }
