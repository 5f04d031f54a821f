"""A model of your own: Morse's pair potential, tapered to zero at the cutoff."""

import numpy as np


class Morse:
    cutoff = 5.0  # Å
    parameters = {
        "depth": {"value": 0.3, "min": 0},
        "stiffness": {"value": 1.4, "min": 0.1},
        "distance": 2.8,
    }

    def energy_and_forces(self, cluster, parameters):
        r, depth, stiffness = cluster.distances, parameters["depth"], parameters["stiffness"]
        decay = np.exp(-stiffness * (r - parameters["distance"]))
        morse, morse_slope = depth * decay * (decay - 2), 2 * stiffness * depth * decay * (1 - decay)
        x = (r / self.cutoff) ** 8
        taper, taper_slope = (1 - x) ** 2, -16 * (1 - x) * x / r
        # Every pair is listed from both of its ends, so each listing holds half of its energy.
        energy = np.sum(morse * taper) / 2
        return energy, cluster.forces_from((morse_slope * taper + morse * taper_slope) / 2)
