"""vaspout.h5, the HDF5 output of VASP 6."""

import re
import tempfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from forcemill.base import limits
from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import decompressed
from forcemill.data.readers import vasp_tags
from forcemill.data.readers.lines import element_of
from forcemill.data.readers.steps import CUT_OFF, DAMAGED, ONLY_FREE, Step, voigt
from forcemill.data.readers.vasp import KBAR, Run
from forcemill.settings.data import ReadingSettings

_STEPS = "intermediate/ion_dynamics/"
_SWITCHES = ("LHFCALC", "LUSE_VDW", "LDAU", "LNONCOLLINEAR", "LSORBIT", "ML_LMLFF")  # stored as 0 and 1
_DEFAULTS = {"NELM": "60", "SIGMA": "0.2", "IBRION": "0"}  # the file holds only the tags that were set
_FREE_SIZE = 8 << 20  # bytes of an array that is harmless however well it is compressed
_OTHER_FILES = "use the OUTCAR or vasprun.xml of the run"
_NOT_JUDGED = "it does not record whether the electronic loops converged; OUTCAR and vasprun.xml do"


def read_vaspout(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    with tempfile.TemporaryFile() as copy:
        copy.writelines(decompressed(path))
        try:
            steps = list(_steps(_Arrays(copy, path), reading.energy))
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as error:
            cause = "is damaged, or was left open by a run that was killed"
            raise InputError(cause, path=path, remedy=_OTHER_FILES) from error
    yield from steps


class _Arrays:
    """The arrays of an HDF5 file, without those that lie in other files."""

    def __init__(self, file: IO[bytes], path: PathName) -> None:
        import h5py

        self.path, self.size = path, file.tell()
        self.root = h5py.File(file, "r")

    def node(self, name: str) -> Any:
        import h5py

        node = self.root
        for part in name.split("/"):
            link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None:
                return None
            node = node[part] if isinstance(link, h5py.HardLink) else None
            if node is None or (isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)):
                raise InputError(
                    f"{name} is a link, which is not followed", path=self.path, remedy=_OTHER_FILES
                )
        return node

    def get(self, name: str) -> Any:
        if (node := self.node(name)) is None:
            return None
        size = getattr(node, "nbytes", 0)
        if size > _FREE_SIZE:
            ratio = size / self.size
            limits.check("expansion", ratio, f"{name} expands {ratio:,.0f}-fold", path=self.path)
        return np.asarray(node[()])

    def numbers(self, name: str) -> Floats:
        if (values := self.get(name)) is None:
            cause = f"is HDF5, but not a vaspout.h5 with finished steps: it lacks {name}"
            raise InputError(
                cause, path=self.path, remedy="give VASP's output, or convert it to extended XYZ"
            )
        return np.asarray(values, dtype=float)

    def words(self, name: str) -> list[str]:
        values = self.get(name)
        items = [] if values is None else values.ravel().tolist()
        return [(item.decode("latin-1") if isinstance(item, bytes) else str(item)).strip() for item in items]


def _steps(arrays: _Arrays, energy: str) -> Iterator[Step]:
    energies, forces = arrays.numbers(_STEPS + "energies"), arrays.numbers(_STEPS + "forces")
    scale = arrays.get(_STEPS + "scale")
    cells = arrays.numbers(_STEPS + "lattice_vectors") * (1.0 if scale is None else float(scale))
    fractions, stresses = arrays.numbers(_STEPS + "position_ions"), arrays.get(_STEPS + "stress")
    run, names = _run(arrays), arrays.words(_STEPS + "energies_tags")
    free = [name.endswith("TOTEN") for name in names].index(True)
    column = names.index("energy(sigma->0)") if energy == "sigma0" and "energy(sigma->0)" in names else free
    loops = _loops(arrays)
    notes = [ONLY_FREE] * (energy == "sigma0" and column == free)
    note = "; ".join(notes + [_NOT_JUDGED] * (len(loops) != len(energies)))
    for index, row in enumerate(energies):
        if index >= min(len(forces), len(cells), len(fractions)) or not row.any():
            yield Step(None, CUT_OFF)
            continue
        pressure = np.zeros(6) if stresses is None or index >= len(stresses) else voigt(stresses[index])
        positions = fractions[index] @ cells[index]
        if (
            positions.shape != (len(run.species), 3)
            or not np.isfinite(row[column] + positions + forces[index]).all()
        ):
            yield Step(None, DAMAGED)
            continue
        stress = -pressure * KBAR if pressure.any() else None  # zeros if it was not computed
        converged = len(loops) != len(energies) or run.converged(*loops[index])
        step = run.step(cells[index], positions, float(row[column]), forces[index], stress, converged)
        yield step._replace(note=note)


def _run(arrays: _Arrays) -> Run:
    path, tags = arrays.path, dict(_DEFAULTS)
    for name in arrays.node("input/incar") or ():
        if hasattr(arrays.node(f"input/incar/{name}"), "shape"):
            value = " ".join(arrays.words(f"input/incar/{name}"))
            tags[name.upper()] = {"0": "F", "1": "T"}.get(value, value) if name in _SWITCHES else value
    elements = [element_of(name, path, "ion_types") for name in arrays.words("input/poscar/ion_types")]
    counts = [int(count) for count in arrays.numbers("input/poscar/number_ion_types")]
    titles = re.findall(r"TITEL\s*=(.*)", "".join(arrays.words("input/potcar/content")))
    named = [" ".join(title.split()) for title in titles] if len(titles) == len(elements) else elements
    version = ".".join(
        word for part in ("major", "minor", "patch") for word in arrays.words(f"version/{part}")
    )
    run = Run(path, version, tags, list(zip(elements, counts, named, strict=True)), None, None)
    if named is elements:
        run.settings.pop("pseudopotentials", None)
    if vasp_tags.is_on(run.tags, "ML_LMLFF"):
        cause = "does not tell machine-learned steps from those of DFT"
        raise InputError(cause, path=path, remedy="use the ML_ABN, OUTCAR or vasprun.xml of the run")
    if run.number("PSTRESS", 0):
        cause = "is of a run with PSTRESS, and does not say whether its labels include the pressure"
        raise InputError(cause, path=path, remedy=_OTHER_FILES)
    return run


def _loops(arrays: _Arrays) -> list[tuple[int, float]]:
    """Return the iterations and the last change of energy of each electronic loop, which VASP 6.5 records."""
    names = arrays.words(_STEPS + "oszicar_label")
    if not {"N", "dE"} <= set(names):
        return []
    table = arrays.numbers(_STEPS + "oszicar")
    counts, changes = table[:, names.index("N")], table[:, names.index("dE")]
    ends = np.flatnonzero(np.append(counts[1:] == 1, True))
    return [(int(counts[end]), float(changes[end])) for end in ends]
