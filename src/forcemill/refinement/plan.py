"""The plan of a round's trajectories."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from ase import Atoms
from numpy.random import Generator

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.engine.dynamics import safe_timestep
from forcemill.refinement import geometry
from forcemill.refinement.cells import explored_elements
from forcemill.refinement.fitted_range import FittedRange
from forcemill.refinement.melting import LIQUID_STRETCH, MELT
from forcemill.refinement.trajectory import DynamicsStage, StartingStructure, TrajectoryPlan
from forcemill.settings.config import Config
from forcemill.validation.records import Hint

T = TypeVar("T")

_FACES = ((1, 1, 1), (1, 0, 0), (1, 1, 0), (0, 0, 1))
_WIDENING, _MOST_WIDENINGS = 1.03, 20  # of lengths
_HINT_KINDS = {
    "rattle": "nvt",
    "compress": "nvt",
    "structure": "nvt",
    "hot": "npt",
    "fault": "strain",
    "close": "melt",
}
_SHARES_OF_MELTING = (0.25, 0.6, 0.9)
USUAL_MELTING_POINT = 1250.0  # K, where there is no crystal to estimate it from


@dataclass(frozen=True)
class _Conditions:
    """What is drawn for one trajectory, or set by a hint."""

    kind: str
    composition: Mapping[str, float] | None
    temperature: float  # K
    pressure: float  # GPa
    te: float | None  # K
    face: tuple[int, int, int]
    crystal: str
    scale: float | None = None  # of lengths
    structure: Atoms | None = None  # takes the crystal's place


def plan_trajectories(
    config: Config,
    crystals: Mapping[str, Atoms],
    train: Sequence[Frame],
    round_number: int,
    hints: Sequence[Hint] = (),
    melting_point: float = USUAL_MELTING_POINT,
) -> list[TrajectoryPlan]:
    """Return exactly ``explore.trajectories`` plans for ``explore.run_trajectory``.

    Kinds are taken in turn, and each kind goes through the crystals and conditions in a seeded order. Both
    carry on from round to round. ``hints`` say where acceptance checks failed, and take over up to half of
    the trajectories. Without crystals, trajectories start from the smallest training frames.
    """
    count = config.explore.trajectories
    planner = _Planner(config, crystals or _stand_ins(train), train, melting_point)
    earlier = round_number - 2  # explorations; the first round has none
    choices = list(itertools.islice(planner.choices(), earlier * count, (earlier + 1) * count))
    for index in range(min(len(hints), (count + 1) // 2)):
        hint = hints[(earlier * count // 2 + index) % len(hints)]
        choices[-1 - index] = planner.steered(choices[-1 - index], hint)
    return [
        planner.plan(choice, index, round_number, np.random.default_rng([config.seed, earlier, index]))
        for index, choice in enumerate(choices)
    ]


def _stand_ins(train: Sequence[Frame]) -> dict[str, Atoms]:
    """Return the smallest training frame of each set of elements."""
    smallest: dict[str, Atoms] = {}
    for frame in sorted(train, key=lambda frame: (len(frame) == 1, len(frame))):
        smallest.setdefault("".join(elements_of([frame])), geometry.bare(frame.to_atoms()))
    return smallest


def _shuffled_for_ever(items: Sequence[T], random: Generator) -> Iterator[T]:
    while True:
        yield from (items[index] for index in random.permutation(len(items)))


class _Planner:
    def __init__(
        self, config: Config, crystals: Mapping[str, Atoms], train: Sequence[Frame], melting_point: float
    ) -> None:
        self.settings, self.seed, self.crystals = config.explore, config.seed, crystals
        given, melt = self.settings.temperatures, self.settings.melt_temperature
        self.temperatures = (
            [share * melting_point for share in _SHARES_OF_MELTING] if given == "auto" else given
        )
        self.melt_temperature = MELT * melting_point if melt == "auto" else melt
        self.elements = elements_of(train)
        if unknown := sorted(set(explored_elements(config, crystals)) - set(self.elements)):
            raise InputError(
                f"the training set has no {', '.join(unknown)}, so the potential cannot explore it",
                place="crystals or explore.compositions",
                remedy="add references that hold it, or leave it out",
            )
        self.volumes = geometry.atomic_volumes(list(crystals.values()), self.elements)
        self.fitted_range = FittedRange.of(train)
        fitted = sorted({frame.te for frame in train if frame.te is not None})
        self.electron_temperatures = self.settings.electron_temperatures or (
            fitted if len(fitted) > 1 else (None,)
        )

    def choices(self) -> Iterator[_Conditions]:
        random = np.random.default_rng(self.seed)
        options: dict[str, Sequence[Any]] = {
            "composition": [None, *self.settings.compositions],
            "temperature": self.temperatures,
            "pressure": self.settings.pressures,
            "te": self.electron_temperatures,
            "face": _FACES,
        }
        streams = {
            kind: {
                key: _shuffled_for_ever(values, random)
                for key, values in {**options, "crystal": self._suited(kind)}.items()
            }
            for kind in [kind for kind in self.settings.kinds if self._suited(kind)] or ["nvt"]
        }
        turns = [kind for kind in self.settings.kinds if kind in streams] or ["nvt"]
        for kind in itertools.cycle(turns):
            yield _Conditions(kind, **{key: next(stream) for key, stream in streams[kind].items()})

    def _suited(self, kind: str) -> list[str]:
        """Return the names of the crystals on which this kind of trajectory can run."""
        return [
            name
            for name, atoms in self.crystals.items()
            if (kind == "nvt" or atoms.pbc.all())
            and (kind != "swap" or geometry.can_swap(atoms, self.elements))
        ]

    def steered(self, choice: _Conditions, hint: Hint) -> _Conditions:
        kind = _HINT_KINDS.get(hint.kind, hint.kind)
        if not (suited := self._suited(kind)):
            return choice
        named = [name for name in (hint.crystal, choice.crystal) if name and name in suited]
        return replace(
            choice,
            kind=kind,
            crystal=(named or suited)[0],
            composition=None,
            temperature=hint.temperature or choice.temperature,
            scale=hint.scale or (1 - 1.5 * self.settings.strain if hint.kind == "compress" else None),
            structure=hint.structure.to_atoms() if hint.structure else None,
        )

    def plan(self, choice: _Conditions, index: int, round_number: int, random: Generator) -> TrajectoryPlan:
        atoms = self._structure(choice, random)
        stages = self._stages(choice)
        timestep = self.settings.timestep
        if timestep == "auto":
            timestep = safe_timestep(atoms.symbols, max(stage.temperature for stage in stages))
        return TrajectoryPlan(
            name=f"{index:02d}-{choice.kind}-{choice.crystal}",
            round=round_number,
            kind=choice.kind,
            seed=int(random.integers(2**31)),
            te=choice.te,
            timestep=timestep,
            stages=stages,
            snapshots=self.settings.snapshots,
            fitted_range=self.fitted_range,
            structure=StartingStructure(
                atoms.get_chemical_symbols(),
                atoms.positions.tolist(),
                atoms.cell.array.tolist(),
                atoms.pbc.tolist(),
            ),
        )

    def _structure(self, choice: _Conditions, random: Generator) -> Atoms:
        kind, size, strain = choice.kind, self.settings.atoms, self.settings.strain
        atoms = self.crystals[choice.crystal] if choice.structure is None else self._widened(choice.structure)
        if kind == "surface":
            atoms = geometry.slab(atoms, choice.face, size)
        elif atoms.pbc.all():
            atoms = geometry.supercell(atoms, size)
        if choice.composition:
            atoms = geometry.alloy(atoms, random, choice.composition, self.volumes)
        if choice.scale:
            return geometry.deformed(atoms, random, choice.scale - 1)
        match kind:
            case "strain":
                return geometry.deformed(atoms, random, random.uniform(-strain, strain), strain / 2)
            case "melt" | "quench":
                return geometry.deformed(atoms, random, LIQUID_STRETCH)
            case "vacancy":
                return geometry.with_vacancy(atoms, random)
            case "interstitial":
                return geometry.with_interstitial(atoms, random)
            case "swap":
                return geometry.swapped(atoms, random, self.elements, self.volumes)
        return atoms

    def _widened(self, structure: Atoms) -> Atoms:
        """A failed check may leave a structure that has collapsed. Its label would be of no use."""
        atoms: Atoms = structure.copy()
        for _ in range(_MOST_WIDENINGS):
            if not self.fitted_range.objection(Frame.from_atoms(atoms)):
                break
            atoms.set_cell(_WIDENING * atoms.cell.array, scale_atoms=True)
        return atoms

    def _stages(self, choice: _Conditions) -> list[DynamicsStage]:
        steps, hot = self.settings.steps, self.melt_temperature
        match choice.kind:
            case "melt":
                return [DynamicsStage("nvt", hot, steps)]
            case "quench":
                ramp = DynamicsStage("npt", hot, steps - steps // 3, choice.pressure, choice.temperature)
                return [DynamicsStage("nvt", hot, steps // 3), ramp]
            case "npt" | "swap" | "interstitial" | "vacancy":
                return [DynamicsStage("npt", choice.temperature, steps, choice.pressure)]
        return [DynamicsStage("nvt", choice.temperature, steps)]
