"""Whether hot MD, and compressed MD at half that temperature, end well. Melting is allowed."""

from collections.abc import Iterator

from ase import Atoms

from forcemill.base.errors import InputError
from forcemill.base.records import Record
from forcemill.engine.dynamics import Exploded, run_md, safe_timestep
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check, not_run
from forcemill.validation.crystals.cells import scaled, shortest_distance
from forcemill.validation.definition import Property
from forcemill.validation.records import CrystalProperties, PropertyResult, Region
from forcemill.validation.relaxed import Crystal
from forcemill.validation.short_runs import (
    md_cell,
    on_sites,
    rough_melting_point,
)
from forcemill.validation.subject import Subject

_FUSED = 0.5  # of a bond
_COLLAPSED = 0.5  # eV/atom below the starting crystal


class StabilityRun(Record):
    temperature: float  # K
    scale: float  # of lengths
    stable: bool
    problem: str | None
    time: float  # ps
    shortest_distance: float  # Å
    kept_structure: bool


class Stability(PropertyResult):
    stability: dict[str, StabilityRun]  # "hot" and "compressed"


def stability(subject: Subject, crystal: Crystal) -> Stability:
    unit, settings = crystal.nearest_conventional, subject.settings
    hot = settings.hot_temperature or rough_melting_point(subject, unit)
    floor = subject.energy(unit) / len(unit) - _COLLAPSED
    cell, compressed = md_cell(subject, unit), float((1 - settings.compression) ** (1 / 3))
    return Stability(
        {
            "hot": _endure(subject, cell, 1.0, hot, floor),
            "compressed": _endure(subject, cell, compressed, hot / 2, floor),
        }
    )


def _endure(subject: Subject, cell: Atoms, scale: float, temperature: float, floor: float) -> StabilityRun:
    atoms = scaled(cell, scale)
    bond, timestep = shortest_distance(atoms), safe_timestep(atoms.symbols, temperature)
    closest, problem, time, positions = bond, None, 0.0, atoms.positions
    steps = subject.settings.md_steps
    try:
        for snapshot in run_md(
            subject.attached(atoms), steps=steps, every=50, timestep=timestep, temperature=temperature
        ):
            time, positions = snapshot.time / 1000, snapshot.frame.positions
            closest = min(closest, shortest_distance(snapshot.frame.to_atoms()))
            if closest < _FUSED * bond:
                problem = f"atoms fell together, to {closest:.2f} Å"
            elif (snapshot.frame.energy or 0.0) / len(atoms) < floor:
                problem = f"the energy fell over {_COLLAPSED:g} eV/atom below the crystal's"
            if problem:
                break
    except (Exploded, InputError) as error:
        problem = f"it exploded: {error.cause}"
    kept_structure = problem is None and on_sites(positions, atoms, bond)
    return StabilityRun(temperature, scale, problem is None, problem, time, closest, kept_structure)


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if not accept.stable_dynamics:
        return
    if (result := record.result(Stability)) is None:
        yield not_run("hot and compressed MD", record, "stability")
        return
    for name, run in result.stability.items():
        when = f"{run.time:.3g} ps at {run.temperature:.0f} K"
        detail = f"stable for {when}" if run.stable else f"after {when}, {run.problem}"
        kind, scale = ("hot", None) if name == "hot" else ("compress", run.scale)
        yield Check(f"{name} MD", run.stable, detail, Region(kind, scale, run.temperature))


STABILITY = Property(Stability, stability, checks=_checks, quick=True, runs_md=True)
