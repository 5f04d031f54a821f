"""A labeller that stands in for DFT: one job per structure, some failures, and a record of its work."""

import hashlib
import os
import time
from pathlib import Path

from ase.calculators.calculator import CalculationFailed
from ase.calculators.emt import EMT


class CountingEMT(EMT):
    """Notes each outcome in the folder $EMT_RECORD, and waits while a file named "hold" is there."""

    def calculate(self, atoms=None, properties=("energy",), system_changes=()):
        folder = Path(os.environ["EMT_RECORD"])
        name = hashlib.sha256(atoms.positions.tobytes()).hexdigest()[:12]
        while (folder / "hold").exists():
            (folder / "waiting").write_text(os.environ.get("SLURM_JOB_ID", "here"))
            time.sleep(0.2)
        # The most expanded starting cell never converges.
        fails = atoms.get_volume() / len(atoms) > 13.2
        with (folder / "calls").open("a") as calls:
            calls.write(f"{name} {'failed' if fails else 'done'}\n")
        if fails:
            raise CalculationFailed("no convergence")
        super().calculate(atoms, ["energy", "forces", "stress"], system_changes)
