"""The melting point, as the temperature at which crystal and melt coexist in LAMMPS.

Half of a long cell is melted, and the whole then runs at zero pressure without a thermostat. Latent heat
drives the temperature to the melting point. If one phase vanishes first, the next try starts from there.
"""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.base.figures import GREY, Plot
from forcemill.base.frames import Frame
from forcemill.base.records import Record
from forcemill.engine.dynamics import safe_timestep
from forcemill.settings.kinds import Positive
from forcemill.validation.charts import Chart
from forcemill.validation.crystals.cells import repeats_for
from forcemill.validation.definition import Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.records import CrystalProperties, PropertyResult
from forcemill.validation.relaxed import Crystal
from forcemill.validation.short_runs import (
    rough_melting_point,
)
from forcemill.validation.subject import Failed, Subject

if TYPE_CHECKING:
    from forcemill.engine.external.lammps.session import Session

_ASPECT = 4  # length over width
_SLICES = 16
_ORDERED = 0.35  # of the perfect crystal's Bragg peak, in a slice that is solid
_LEAST_PHASE = 0.15  # of the cell
_TRIES = 8
_STAGES = 8  # of one try, each ten times `md_steps` long
_SAMPLES = 100  # of the temperature in a stage
_SETTLED = 0.007  # relative change of the mean temperature from one stage to the next


class Coexistence(Record):
    atoms: int
    solid_fraction: float
    scatter: float  # K, between the quarters of the averaged time
    times: list[float]  # ps
    temperatures: list[float]  # K


class Melting(PropertyResult):
    melting_point: float  # K
    melting: Coexistence


def melting(subject: Subject, crystal: Crystal) -> Melting:
    from forcemill.engine.external.lammps.choice import NoLammpsError
    from forcemill.formats.lammps.session import session_for

    if subject.potential is None:
        raise Failed("it needs a potential that can be exported to LAMMPS")
    unit = crystal.conventional
    cube = repeats_for(unit, 2.5 * subject.settings.supercell_atoms)
    atoms = unit.repeat(cube * [1, 1, _ASPECT])
    peak = _bragg_peak(unit) * cube[:2]
    temperature = subject.settings.hot_temperature or rough_melting_point(subject, unit)
    try:
        with session_for(subject.potential.at(subject.settings.te)) as session:
            for _ in range(_TRIES):
                trial = _CoexistenceTry(session, atoms, peak, temperature, subject.settings.md_steps)
                if result := trial.run():
                    return result
                temperature = trial.better_temperature
    except NoLammpsError as error:
        raise Failed(str(error)) from error
    raise Failed(f"crystal and melt did not coexist in {_TRIES} tries, the last near {temperature:.0f} K")


def _bragg_peak(unit: Atoms) -> Floats:
    """Return h and k of the strongest low reflection (h k 0), which the cell's length does not shift."""
    indices = np.array([pair for pair in product(range(7), range(-6, 7)) if any(pair)], dtype=float)
    heights = np.abs(np.exp(2j * np.pi * unit.get_scaled_positions()[:, :2] @ indices.T).mean(axis=0))
    wave_numbers = 2 * np.pi * np.linalg.norm(indices @ unit.cell.reciprocal()[:2], axis=1)
    # Near melting, atoms move about 0.2 Å along each axis.
    return np.asarray(indices[np.argmax(heights * np.exp(-((0.2 * wave_numbers) ** 2) / 2))])


class _CoexistenceTry:
    def __init__(
        self, session: "Session", atoms: Atoms, peak: Floats, temperature: float, steps: int
    ) -> None:
        self.session, self.atoms, self.peak, self.temperature = session, atoms, peak, temperature
        self.steps, self.better_temperature = steps, temperature
        self.timestep = safe_timestep(atoms.symbols, 1.5 * temperature) / 1000  # ps
        self.perfect_order = abs(self._phases(atoms.get_scaled_positions()).mean())

    def run(self) -> Melting | None:
        """Return the result, or None after setting ``better_temperature``."""
        thermostat = f"temp {self.temperature} {self.temperature} {100 * self.timestep}"
        pressure = f"0 0 {1000 * self.timestep}"
        self.session.load(Frame.from_atoms(self.atoms))
        self.session.run(f"timestep {self.timestep}\nvelocity all create {1.5 * self.temperature} 1 mom yes")
        self._advance("all", f"npt {thermostat} aniso {pressure}", 2 * self.steps)
        if self._solid_fraction() < 1 - _LEAST_PHASE:
            self.better_temperature = 0.75 * self.temperature
            return None
        self._melt_upper_half()
        self._advance("all", f"npt {thermostat} z {pressure}", self.steps)
        self.session.run(f"fix coexist all nph aniso {pressure} drag 1")
        return self._coexist()

    def _melt_upper_half(self) -> None:
        self.session.run(
            "region upper block INF INF INF INF $((zlo+zhi)/2) INF units box\ngroup upper region upper"
        )
        hot = 1.5 * self.temperature
        while self._solid_fraction() > 0.65:
            hot *= 1.3
            if hot > 12 * self.temperature:
                raise Failed(f"the crystal does not melt at {hot / 1.3:.0f} K")
            self._advance("upper", f"nvt temp {hot} {hot} {100 * self.timestep}", self.steps)
        self._advance("upper", f"nvt temp {hot} {self.temperature} {100 * self.timestep}", self.steps)

    def _coexist(self) -> Melting | None:
        interval, temperatures, means = max(10 * self.steps // _SAMPLES, 1), [], []
        for _ in range(_STAGES):
            for _ in range(_SAMPLES):
                self.session.run(f"run {interval} post no")
                temperatures.append(self.session.thermo("temp"))
            means.append(float(np.mean(temperatures[-_SAMPLES:])))
            solid = self._solid_fraction()
            if solid < _LEAST_PHASE:
                self.better_temperature = min(means[-1], 0.9 * self.temperature)
                return None
            if solid > 1 - _LEAST_PHASE:
                self.better_temperature = max(means[-1], 1.1 * self.temperature)
                return None
            if len(means) > 2 and abs(means[-1] - means[-2]) < _SETTLED * means[-1]:
                blocks = np.reshape(temperatures[-2 * _SAMPLES :], (4, -1)).mean(axis=1)
                times = self.timestep * interval * (1 + np.arange(len(temperatures)))
                details = Coexistence(
                    atoms=len(self.atoms),
                    solid_fraction=solid,
                    scatter=float(blocks.std(ddof=1)),
                    times=times.round(4).tolist(),
                    temperatures=np.round(temperatures, 2).tolist(),
                )
                return Melting(float(blocks.mean()), details)
        self.better_temperature = means[-1]
        return None

    def _advance(self, group: str, integrator: str, steps: int) -> None:
        self.session.run(f"fix move {group} {integrator}\nrun {steps} post no\nunfix move")

    def _phases(self, fractions: Floats) -> Any:
        return np.exp(2j * np.pi * fractions[:, :2] @ self.peak)

    def _solid_fraction(self) -> float:
        fractions = self.session.frame().to_atoms().get_scaled_positions()
        slices = np.array_split(self._phases(fractions)[np.argsort(fractions[:, 2])], _SLICES)
        return float(np.mean([abs(phases.mean()) > _ORDERED * self.perfect_order for phases in slices]))


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    if result := record.result(Melting):
        chart = Chart("Time (ps)", "Temperature (K)")
        chart.draw("solid and liquid", result.melting.times, result.melting.temperatures, linewidth=1)
        chart.axes.axhline(result.melting_point, color=GREY, linewidth=0.8)
        yield chart.finish("melting", f"solid and liquid coexist at {result.melting_point:.0f} K")


MELTING = Property(
    Melting,
    melting,
    [
        Quantity(
            "melting_point",
            "melting point",
            "K",
            reference=ReferenceKey("In K.", Positive),
            tolerance=Tolerance("thermal", "hot"),
        )
    ],
    plots=_plots,
    in_search=False,
    in_rounds=False,
    runs_md=True,
)
