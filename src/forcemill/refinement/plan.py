"""The plan of a round's trajectories, as records that JSON can hold and that need only a potential to run."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from ase import Atoms
from numpy.random import Generator

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.engine.dynamics import safe_timestep
from forcemill.refinement import geometry
from forcemill.refinement.cells import explored_elements
from forcemill.refinement.fitted_range import FittedRange

T = TypeVar("T")

_FACES = ((1, 1, 1), (1, 0, 0), (1, 1, 0), (0, 0, 1))
_LIQUID_STRETCH = 0.04  # room to melt at constant volume
_HINT_KINDS = {"rattle": "nvt", "compress": "nvt", "structure": "nvt", "hot": "npt"}


def plan_trajectories(
    config: Settings,
    crystals: Mapping[str, Atoms],
    train: Sequence[Frame],
    round_number: int,
    hints: Sequence[Settings] = (),
) -> list[dict[str, Any]]:
    """Return exactly ``explore.trajectories`` records for ``explore.run_trajectory``.

    Kinds are taken in turn, and each kind goes through the crystals and conditions in a seeded order. Both
    carry on from round to round. ``hints`` say where acceptance checks failed, and take over up to half of
    the trajectories. Without crystals, trajectories start from the smallest training frames.
    """
    count = config["explore"]["trajectories"]
    planner = _Planner(config, crystals or _stand_ins(train), train)
    earlier = round_number - 2  # explorations; the first round has none
    choices = list(itertools.islice(planner.choices(), earlier * count, (earlier + 1) * count))
    for index in range(min(len(hints), (count + 1) // 2)):
        hint = hints[(earlier * count // 2 + index) % len(hints)]
        choices[-1 - index] = planner.steered(choices[-1 - index], hint)
    records = []
    for index, choice in enumerate(choices):
        record = planner.record(choice, np.random.default_rng([config["seed"], earlier, index]))
        name = f"{index:02d}-{choice['kind']}-{choice['crystal']}"
        records.append({"name": name, "round": round_number, **record})
    return records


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
    def __init__(self, config: Settings, crystals: Mapping[str, Atoms], train: Sequence[Frame]) -> None:
        self.settings, self.seed, self.crystals = config["explore"], config["seed"], crystals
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
        self.electron_temperatures = self.settings["electron_temperatures"] or (
            fitted if len(fitted) > 1 else [None]
        )

    def choices(self) -> Iterator[dict[str, Any]]:
        random = np.random.default_rng(self.seed)
        options = {
            "composition": [None, *self.settings["compositions"]],
            "temperature": self.settings["temperatures"],
            "pressure": self.settings["pressures"],
            "te": self.electron_temperatures,
            "face": _FACES,
        }
        streams = {
            kind: {
                key: _shuffled_for_ever(values, random)
                for key, values in {**options, "crystal": self._suited(kind)}.items()
            }
            for kind in [kind for kind in self.settings["kinds"] if self._suited(kind)] or ["nvt"]
        }
        turns = [kind for kind in self.settings["kinds"] if kind in streams] or ["nvt"]
        for kind in itertools.cycle(turns):
            yield {"kind": kind, **{key: next(stream) for key, stream in streams[kind].items()}}

    def _suited(self, kind: str) -> list[str]:
        """Return the names of the crystals on which this kind of trajectory can run."""
        return [
            name
            for name, atoms in self.crystals.items()
            if (kind == "nvt" or atoms.pbc.all())
            and (kind != "swap" or geometry.can_swap(atoms, self.elements))
        ]

    def steered(self, choice: dict[str, Any], hint: Settings) -> dict[str, Any]:
        kind = str(_HINT_KINDS.get(hint["kind"], hint["kind"]))
        if not (suited := self._suited(kind)):
            return choice
        named = [name for name in (hint.get("crystal"), choice["crystal"]) if name in suited]
        details = {key: hint[key] for key in ("temperature", "scale", "structure") if hint.get(key)}
        if hint["kind"] == "compress":
            details.setdefault("scale", 1 - 1.5 * self.settings["strain"])
        return {**choice, "kind": kind, "crystal": (named or suited)[0], "composition": None, **details}

    def record(self, choice: Settings, random: Generator) -> dict[str, Any]:
        atoms = self._structure(choice, random)
        stages = self._stages(choice)
        timestep = self.settings["timestep"]
        if timestep == "auto":
            timestep = safe_timestep(atoms.symbols, max(stage["temperature"] for stage in stages))
        return {
            "kind": choice["kind"],
            "seed": int(random.integers(2**31)),
            "te": choice["te"],
            "timestep": timestep,
            "stages": stages,
            "snapshots": self.settings["snapshots"],
            "fitted_range": vars(self.fitted_range),
            "structure": {
                "symbols": atoms.get_chemical_symbols(),
                "positions": atoms.positions.tolist(),
                "cell": atoms.cell.array.tolist(),
                "pbc": atoms.pbc.tolist(),
            },
        }

    def _structure(self, choice: Settings, random: Generator) -> Atoms:
        kind, size, strain = choice["kind"], self.settings["atoms"], self.settings["strain"]
        atoms = self.crystals[choice["crystal"]]
        if "structure" in choice:
            given = choice["structure"]
            atoms = Atoms(given["symbols"], given["positions"], cell=given["cell"], pbc=True)
        if kind == "surface":
            atoms = geometry.slab(atoms, choice["face"], size)
        elif atoms.pbc.all():
            atoms = geometry.supercell(atoms, size)
        if choice["composition"]:
            atoms = geometry.alloy(atoms, random, choice["composition"], self.volumes)
        if "scale" in choice:
            return geometry.deformed(atoms, random, choice["scale"] - 1)
        match kind:
            case "strain":
                return geometry.deformed(atoms, random, random.uniform(-strain, strain), strain / 2)
            case "melt" | "quench":
                return geometry.deformed(atoms, random, _LIQUID_STRETCH)
            case "vacancy":
                return geometry.with_vacancy(atoms, random)
            case "interstitial":
                return geometry.with_interstitial(atoms, random)
            case "swap":
                return geometry.swapped(atoms, random, self.elements, self.volumes)
        return atoms

    def _stages(self, choice: Settings) -> list[dict[str, Any]]:
        """Return the keyword arguments of ``run_md`` for each part of the trajectory."""
        kind, steps, hot = choice["kind"], self.settings["steps"], self.settings["melt_temperature"]
        nvt = {"ensemble": "nvt", "temperature": choice["temperature"], "steps": steps}
        npt = {**nvt, "ensemble": "npt", "pressure": choice["pressure"]}
        if kind == "melt":
            return [{**nvt, "temperature": hot}]
        if kind == "quench":
            ramp = {"temperature": hot, "final_temperature": choice["temperature"]}
            return [
                {**nvt, "temperature": hot, "steps": steps // 3},
                {**npt, **ramp, "steps": steps - steps // 3},
            ]
        return [npt if kind in ("npt", "swap", "interstitial", "vacancy") else nvt]
