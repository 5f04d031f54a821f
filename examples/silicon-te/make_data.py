"""Label rattled and strained diamond cells of silicon at five electron temperatures, with Quantum ESPRESSO.

Run it in an empty folder, where it writes silicon-te.extxyz and displaced.extxyz. It needs pw.x and
Si.pz-vbc.UPF, and resumes from labels/ if it is interrupted.
"""

import logging
from dataclasses import replace

from ase.build import bulk

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.data.sets import write_set
from forcemill.refinement.cells import starting_cells
from forcemill.refinement.labelling import Labeller

ELECTRON_TEMPERATURES = [1000.0, 7000.0, 13000.0, 19000.0, 25000.0]  # K
LABELLER = {
    "calculator": "espresso",
    "pseudopotentials": {"Si": "Si.pz-vbc.UPF"},
    "parameters": {"ecutwfc": 14, "conv_thr": 1e-6},
    "kshift": True,
}
# Two atoms are cheap, and show volume, shear and the optical mode at Γ. Eight reach the acoustic modes at X.
SERIES = {
    "primitive": (bulk("Si", a=5.5), {"atoms": 2, "count": 14, "rattle": 0.2, "strain": 0.07}),
    "cubic": (bulk("Si", a=5.5, cubic=True), {"atoms": 8, "count": 10, "rattle": 0.25, "strain": 0.03}),
}
# Fixed grids, so that no strain changes the number of k-points.
KPOINTS = {"primitive": [4, 4, 4], "cubic": [2, 2, 2]}

logging.basicConfig(level=logging.INFO, format="%(message)s")
frames = [
    replace(cell, te=te, group=name, origin=f"{cell.origin} at {te:g} K", info={"kpoints": KPOINTS[name]})
    for name, (crystal, settings) in SERIES.items()
    for cell in starting_cells(complete({"starting_cells": settings}), {name: crystal})
    for te in ELECTRON_TEMPERATURES
]
# Never fitted: one displaced atom gives the phonons at Γ and X, against which softening.py checks the fit.
crystal = bulk("Si", a=5.43, cubic=True)
crystal.positions[0, 0] += 0.03
displaced = [
    replace(
        Frame.from_atoms(crystal), te=te, origin=f"displaced at {te:g} K", info={"kpoints": KPOINTS["cubic"]}
    )
    for te in ELECTRON_TEMPERATURES
]
labeller = Labeller(complete({"labeller": LABELLER}))
labeller.check(["Si"])
for name, chosen in (("displaced", displaced), ("silicon-te", frames)):
    labeller.label(chosen)
    write_set(f"{name}.extxyz", labeller.collect(chosen).frames)
