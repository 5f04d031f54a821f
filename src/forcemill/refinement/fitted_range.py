"""How far a trajectory may stray from the training set before its potential is no longer believed."""

from collections.abc import Sequence
from dataclasses import dataclass

from ase.data import atomic_numbers, covalent_radii

from forcemill.base.frames import Frame
from forcemill.refinement.geometry import shortest_distances

# Some extrapolation is the point of exploring: it lets the range grow from round to round.
_DISTANCE_MARGIN = 0.85
_VOLUME_MARGIN = 0.8
# Shares of the sum of two covalent radii.
_UNSEEN_PAIR = 0.8  # for elements that never meet in the data
_OVERLAP = 0.5  # closer than this, pseudopotentials fail


@dataclass(frozen=True)
class FittedRange:
    distances: dict[str, float]  # the shortest by pair of elements, Å
    volume: float  # the smallest per atom, Å³

    @classmethod
    def of(cls, train: Sequence[Frame]) -> "FittedRange":
        distances: dict[str, float] = {}
        for frame in train:
            for pair, distance in shortest_distances(frame).items():
                distances[pair] = min(distance, distances.get(pair, distance))
        volumes = [frame.volume / len(frame) for frame in train if frame.pbc.all()]
        return cls(distances, min(volumes, default=0.0))

    def objection(self, frame: Frame) -> str | None:
        """Say how a frame lies outside the range, if it does."""
        for pair, distance in shortest_distances(frame).items():
            bond = sum(covalent_radii[atomic_numbers[name]] for name in pair.split("-"))
            limit = _DISTANCE_MARGIN * self.distances[pair] if pair in self.distances else _UNSEEN_PAIR * bond
            if distance < (limit := max(min(limit, bond), _OVERLAP * bond)):
                return f"a {pair} distance of {distance:.2f} Å is below the limit of {limit:.2f} Å"
        volume = frame.volume / len(frame)
        if frame.pbc.all() and volume < _VOLUME_MARGIN * self.volume:
            return f"a volume of {volume:.1f} Å³ per atom is far below the {self.volume:.1f} Å³ fitted"
        return None
