"""Files of ``pair_style pace/extrapolation``, with which MD notices atoms that are unlike all in the data.

That style reads the expansion in its coupled basis, and the inverse of an active set: some atoms of the data
whose functions span those of all others (Lysogorskiy et al., Phys. Rev. Mater. 7, 043801 (2023)).
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.frames import Frame
from forcemill.base.output import atomic_path, write_text
from forcemill.data.split import thinned
from forcemill.engine.batch import batches
from forcemill.engine.external.lammps.session import SCRIPT
from forcemill.engine.learned.ace.by_element import ByElement
from forcemill.engine.learned.ace.coupling import Degrees, coupling_tensor, to_complex, turned
from forcemill.engine.learned.ace.expansion import expansion_of
from forcemill.engine.learned.ace.moments import Surroundings
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.learned.bispectrum import clebsch_gordan
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.pace import SPLINE_STEP, flow
from forcemill.formats.records import EXTRAPOLATION_SCRIPT

_MOST_ATOMS = 30_000
_RESOLUTION = 1e-5  # of a function's largest value; a smaller change is no extrapolation


def write_extrapolation(potential: Potential, folder: PathName, frames: Sequence[Frame]) -> None:
    """Add the files to an export of one element's expansion, if the frames have an atom for each function."""
    terms = [term for term in potential.terms if isinstance(term, AceTerm)]
    if len(terms) != 1 or len(potential.elements) > 1 or sum(map(len, frames)) < len(terms[0].coefficients):
        return
    resolved, (element,) = ByElement(terms[0]), potential.elements
    scales = np.array([_scale(each.degrees, each.middle) for each in resolved.functions])
    inverse = np.zeros((len(scales),) * 2)
    own = scales[:, None] * (resolved.shares @ _inverse_active_set(terms[0], frames))
    inverse[:, : own.shape[1]] = own[:, : len(scales)]
    with atomic_path(Path(folder, f"{element}.asi")) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **{element: inverse})
    write_text(Path(folder, f"{element}.yaml"), "\n".join(_lines(resolved, scales)) + "\n")
    script = re.sub(r"(?m)^(pair_\w+ .*?)\bpace\b", r"\1pace/extrapolation", Path(folder, SCRIPT).read_text())
    write_text(
        Path(folder, EXTRAPOLATION_SCRIPT),
        re.sub(r"\S+\.yace", f"{element}.yaml {element}.asi", script)
        + "# f_gamma is each atom's grade of extrapolation. It is at most 1 for the atoms of the data.\n"
        + "fix gamma all pair 10 pace/extrapolation gamma 1\ncompute gamma all reduce max f_gamma\n",
    )


def _inverse_active_set(term: AceTerm, frames: Sequence[Frame]) -> Floats:
    """Return the matrix that turns an atom's functions into its coordinates, which the data
    keep within ±1."""
    from scipy.linalg import lu

    expansion, values = expansion_of(term.whole_basis), []
    for batch in batches(thinned(list(frames), _MOST_ATOMS), term.basis.elements, term.cutoff):
        values.append(
            expansion.graph.values(expansion.moments.of(Surroundings(batch.bonds(), batch.species)))
        )
    sizes = np.maximum(np.max([np.abs(each).max(axis=0) for each in values], axis=0), 1e-300)
    rows = np.concatenate([*(each / sizes for each in values), _RESOLUTION * np.eye(len(sizes))])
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


def _lines(resolved: ByElement, scales: Floats) -> Iterator[str]:
    (element,), bond, embedding = resolved.term.basis.elements, resolved.bond(0, 0), resolved.embedding(0)
    block = {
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
    yield from ("global:", f"  DeltaSplineBins: {SPLINE_STEP}", "species:", f"  - speciesblock: {element}")
    yield from (f"    {key}: {flow(value)}" for key, value in block.items())
    yield "    nbody:"
    for function, values in zip(resolved.functions, resolved.coefficients[0] * scales[:, None], strict=True):
        degrees = function.degrees
        entry = {
            "type": " ".join([element] * (len(degrees) + 1)),
            "nr": [n + 1 for n in function.radials],
            "nl": degrees,
            **(
                {"lint": [function.middle] * 2 if len(degrees) == 4 else degrees[2:]}
                if len(degrees) > 2
                else {}
            ),
            "c": values.tolist(),
        }
        yield f"      - {flow(entry)}"
