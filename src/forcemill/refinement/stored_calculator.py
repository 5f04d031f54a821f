"""The labeller as an ASE calculator, so that any property can be computed with it and is paid for once."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed

from forcemill.base.frames import Frame
from forcemill.refinement.labellers.program import DftProgram
from forcemill.refinement.labelling import Labeller

_SAME_GRID_STRAIN = 0.1


class StoredCalculator(BaseCalculator):
    implemented_properties = ["energy", "free_energy", "forces", "stress"]

    def __init__(self, labeller: Labeller, te: float | None = None, tasks: int = 1) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.labeller, self.te, self.tasks = labeller, te, tasks
        self._first_cells: list[Frame] = []

    def calculate(self, atoms: Atoms, properties: Sequence[str], system_changes: Sequence[str]) -> None:
        origin = f"{atoms.get_chemical_formula()} for a property"
        frame = Frame(tuple(atoms.symbols), atoms.get_positions(), atoms.cell.array.copy(), atoms.pbc.copy())
        frame.origin, frame.te = origin, self.te
        if isinstance(program := self.labeller.method, DftProgram):
            frame.info["kpoints"] = program.kpoints(self._unstrained(frame))
        self.labeller.label([frame], self.tasks)
        batch = self.labeller.fetch([frame])
        if batch.failures:
            (failure,) = batch.failures
            raise CalculationFailed(f"{failure.reason} (see {failure.folder})")
        (found,) = batch.frames
        self.results = {"energy": found.energy, "free_energy": found.energy, "forces": found.forces}
        if found.stress is not None:
            self.results["stress"] = found.stress

    def _unstrained(self, frame: Frame) -> Frame:
        """Return the first cell seen of which this one is a small strain.

        Its k-points are kept, since a grid that changes under strain would ruin energy differences.
        """
        if frame.volume == 0:
            return frame
        for first in self._first_cells:
            strain = np.linalg.solve(first.cell, frame.cell) - np.eye(3)
            if np.array_equal(first.pbc, frame.pbc) and np.abs(strain).max() < _SAME_GRID_STRAIN:
                return first
        self._first_cells.append(frame)
        return frame
