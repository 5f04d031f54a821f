"""Structures of the elements of ``models`` that try every kind of cell."""

from dataclasses import replace

import models
import numpy as np

from forcemill.base.frames import Frame

CRYSTAL = models.crystal()
OPEN = np.zeros(3, dtype=bool)
ONE_ATOM = Frame(
    ("Ge",), np.array([[0.1, 0.2, 0.3]]), np.array([[2.6, 0.1, 0], [0.4, 2.8, 0.1], [0.2, -0.3, 2.9]])
)
CLUSTER = replace(CRYSTAL, pbc=OPEN, cell=np.zeros((3, 3)))
SLAB = replace(CRYSTAL, pbc=np.array([True, False, True]))
LEFT_HANDED = replace(CRYSTAL, cell=CRYSTAL.cell[[1, 0, 2]])
LONE_ATOM = replace(ONE_ATOM, pbc=OPEN)
STRUCTURES = [CRYSTAL, ONE_ATOM, CLUSTER, SLAB, LEFT_HANDED, LONE_ATOM]
