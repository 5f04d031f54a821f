"""One verdict from held-out errors, properties and the LAMMPS check.

A check passes, fails or could not run. Only a failure rejects the potential.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Settings
from forcemill.validation.comparison import kind_of
from forcemill.validation.merge import each_crystal

# Kind of property: its tolerance in `accept`, whether that is relative, and where to explore if it is missed.
_TOLERANCES = {
    "lattice_constants": ("lattice_constants", True, "strain"),
    "cohesive_energy": ("energies", False, "strain"),
    "formation_energy": ("energies", False, "strain"),
    "structure_energies": ("energies", False, "structure"),
    "elastic_constants": ("elastic_constants", True, "strain"),
    "bulk_modulus": ("elastic_constants", True, "strain"),
    "phonon_max_thz": ("phonons", True, "rattle"),
    "vacancy_formation_energy": ("defects", True, "vacancy"),
    "interstitial_formation_energy": ("defects", True, "interstitial"),
    "surface_energies": ("defects", True, "surface"),
    "thermal_expansion": ("thermal", True, "hot"),
    "melting_point": ("thermal", True, "hot"),
}
_POINT_DEFECTS = ("vacancy_formation_energy", "interstitial_formation_energy")
# Forces weaker than this, in eV/Å, are no scale for an error: the structures are nearly at rest.
_WEAKEST_FORCES = 0.05
# The compressed crystal's wall is per atom. About this many must climb it together for a collapse to start.
_COLLAPSING_ATOMS = 50


@dataclass
class Check:
    name: str
    passed: bool | None  # None: it could not run
    detail: str
    hint: dict[str, Any] = field(default_factory=dict)  # where to explore if it failed


def judge(
    settings: Settings,
    errors: Settings | None = None,
    properties: Settings | None = None,
    lammps: Settings | None = None,
) -> dict[str, Any]:
    """Return ``accepted``, its ``reasons``, the checks ``not_run``, all ``checks``, and where to ``explore``.

    ``settings`` is the section ``accept``, and ``errors`` the score on held-out frames.
    """
    checks = list(_error_checks(settings, errors or {}))
    crystals = list(each_crystal(properties))
    if not crystals:
        checks.append(Check("properties", None, "there is no crystal" if properties else "not computed"))
    for record in crystals:
        name = record["crystal"]["name"]
        for check in _crystal_checks(settings, record, first=record is crystals[0]):
            check.name = f"{check.name} of {name}"
            check.hint = {**check.hint, "crystal": name} if check.hint else {}
            checks.append(check)
    if properties and settings["hole_barrier"] is not False:
        checks.append(_hole_check("dimers", properties, "dimers", settings["hole_barrier"]))
    if settings["lammps"]:
        outcome = lammps or {"passed": None, "detail": "the export was not checked"}
        checks.append(Check("LAMMPS", outcome["passed"], outcome.get("detail", "")))
    failed = [check for check in checks if check.passed is False]
    return {
        "accepted": not failed,
        "reasons": [f"{check.name}: {check.detail}" for check in failed],
        "not_run": [f"{check.name}: {check.detail}" for check in checks if check.passed is None],
        "checks": [{"name": check.name, "passed": check.passed, "detail": check.detail} for check in checks],
        "explore": [{"crystal": None, **check.hint, "reason": check.name} for check in failed if check.hint],
    }


def _error_checks(settings: Settings, errors: Settings) -> Iterator[Check]:
    force, scale = errors.get("force_rmse"), errors.get("force_rms")
    if (limit := settings["relative_force_error"]) is not False:
        name = "held-out forces"
        if force is None or scale is None:
            yield Check(name, None, "no held-out structure has forces")
        elif scale < _WEAKEST_FORCES and limit * scale < force <= limit * _WEAKEST_FORCES:
            yield Check(name, None, f"the data's RMS force of {scale:.2g} eV/Å is too small to judge by")
        else:
            share = f"{force / scale:.0%} of" if scale else "more than"
            detail = f"the error of {force:.3g} eV/Å is {share} the data's RMS force (limit {limit:.0%})"
            yield Check(name, bool(force <= limit * scale), detail, {"kind": "hot"})
    for key, label, unit, factor, kind in (
        ("force_rmse", "force error", "eV/Å", 1.0, "hot"),
        ("energy_rmse", "energies", "eV/atom", 1.0, "hot"),
        ("stress_rmse", "stresses", "GPa", GPA_PER_EV_PER_A3, "strain"),
    ):
        if settings[key] is False:
            continue
        if errors.get(key) is None:
            yield Check(f"held-out {label}", None, "no held-out structure has this label")
        else:
            error = factor * errors[key]
            detail = f"the error is {error:.3g} {unit} (limit {settings[key]:g})"
            yield Check(f"held-out {label}", bool(error <= settings[key]), detail, {"kind": kind})


def _crystal_checks(settings: Settings, record: Settings, first: bool) -> Iterator[Check]:
    if settings["stable_crystals"]:
        yield _excused(_relaxation_check(record), _relaxation_check, record)
        yield _excused(_born_check(record), _born_check, record)
    if (limit := settings["imaginary_frequency"]) is not False:
        yield _excused(_phonon_check(record, limit), lambda other: _phonon_check(other, limit), record)
    if first and settings["stable_crystals"]:
        yield _excused(_defect_check(record), _defect_check, record)
    if first and settings["lower_structure"] is not False:
        yield _ranking_check(record, settings["lower_structure"])
    if settings["hole_barrier"] is not False:
        yield _hole_check("short range", record, "holes", settings["hole_barrier"])
    if settings["stable_dynamics"]:
        yield from _stability_checks(record)
    if (limit := settings["energy_drift"]) is not False:
        drift = record.get("energy_drift")
        if drift is None:
            yield _not_run("energy drift", record, "dynamics")
        else:
            yield Check("energy drift", abs(drift) <= limit, f"{drift:.2g} eV/atom/ps (limit {limit:g})")
    yield from _reference_checks(settings, record)


def _not_run(name: str, record: Settings, job: str) -> Check:
    return Check(name, None, record["failures"].get(job, "not computed"))


def _excused(check: Check, same_check: Any, record: Settings) -> Check:
    """A potential is right to find a crystal unstable if the labeller does too."""
    if check.passed is not False or "labeller" not in record:
        return check
    theirs = same_check(record["labeller"])
    # A labeller that merely crashed in the relaxation is no witness.
    agrees = theirs.detail == check.detail if same_check is _relaxation_check else theirs.passed is False
    return Check(check.name, True, f"{check.detail}, as with the labeller") if agrees else check


def _relaxation_check(record: Settings) -> Check:
    failure = record["failures"].get("relaxation")
    detail = failure or f"it stays {record['crystal']['space_group']}"
    return Check("relaxation", failure is None, detail, {"kind": "strain"})


def _born_check(record: Settings) -> Check:
    name = "elastic stability"
    if record["born_stable"] is None:
        return _not_run(name, record, "elastic")
    detail = f"the lowest eigenvalue of the elastic tensor is {record['elastic_eigenvalues'][0]:.3g} GPa"
    if not record["born_stable"]:
        detail = f"unstable by Born's criteria: {detail}"
    return Check(name, record["born_stable"], detail, {"kind": "strain"})


def _phonon_check(record: Settings, limit: float) -> Check:
    lowest = record["phonon_min_thz"]
    if lowest is None:
        return _not_run("phonons", record, "phonons")
    detail = f"imaginary frequencies up to {-lowest:.2f} THz (limit {limit:g})" if lowest < 0 else "all real"
    if lowest < -limit:
        detail = f"unstable: {detail}"
    return Check("phonons", lowest >= -limit, detail, {"kind": "rattle"})


def _defect_check(record: Settings) -> Check:
    """A crystal that gains energy from a defect falls apart, however stiff it is."""
    # A compound's point defects are left out: their sign depends on the chemical potentials.
    rows = [
        row
        for row in record["comparison"]
        if row["value"] is not None
        and (row["property"] in _POINT_DEFECTS or kind_of(row["property"]) == "surface_energies")
    ]
    if not rows:
        return Check("defects", None, "none was computed")
    for row in rows:
        if row["value"] <= 0:
            detail = f"the {row['label']} has an energy of {row['value']:.3g} {row['unit']}"
            return Check("defects", False, detail, {"kind": _TOLERANCES[kind_of(row["property"])][2]})
    return Check("defects", True, "all cost energy")


def _ranking_check(record: Settings, limit: float) -> Check:
    name = "competing structures"
    if not record.get("structure_energies"):
        return Check(name, None, record["failures"].get("ranking", "none was computed"))
    # A structure that the references also put below this crystal may lie that much lower.
    expected = {row["property"]: row["reference"] or 0.0 for row in record["comparison"]}
    energies = record["structure_energies"]
    excess = {
        key: value - min(expected.get(f"structure_energies.{key}", 0), 0) for key, value in energies.items()
    }
    lowest = min(excess, key=lambda key: excess[key])
    if energies[lowest] > -1e-4:
        return Check(name, True, f"none of {', '.join(energies)} is lower")
    detail = f"{lowest} lies {-energies[lowest]:.3g} eV/atom lower (limit {limit:g})"
    hint = {"kind": "structure", "structure": record["structures"][lowest]}
    return Check(name, excess[lowest] >= -limit, detail, hint)


def _hole_check(name: str, record: Settings, key: str, limit: float) -> Check:
    if key not in record:
        return _not_run(name, record, key)
    holed = [scan for scan in record[key] if scan["hole"]]
    if not holed:
        return Check(name, True, "no hole")
    scan = min(holed, key=_wall)
    hole = scan["hole"]
    detail = (
        f"a hole in the {scan['name']}: {hole['cause']} below {hole['distance']:.2f} Å, "
        f"behind a wall of {_wall(scan):.3g} eV (limit {limit:g})"
    )
    scale = max(hole["distance"] / scan["bond"], 0.8) if "bond" in scan else 0.9
    return Check(name, _wall(scan) >= limit, detail, {"kind": "compress", "scale": scale})


def _wall(scan: Settings) -> float:
    return float(scan["hole"]["barrier"] * (_COLLAPSING_ATOMS if scan["kind"] == "compression" else 1))


def _stability_checks(record: Settings) -> Iterator[Check]:
    if "stability" not in record:
        yield _not_run("hot and compressed MD", record, "stability")
    for name, run in record.get("stability", {}).items():
        when = f"{run['time']:.3g} ps at {run['temperature']:.0f} K"
        hint = {"kind": "hot"} if name == "hot" else {"kind": "compress", "scale": run["scale"]}
        detail = f"stable for {when}" if run["stable"] else f"after {when}, {run['problem']}"
        yield Check(f"{name} MD", run["stable"], detail, {**hint, "temperature": run["temperature"]})


def _reference_checks(settings: Settings, record: Settings) -> Iterator[Check]:
    rows = [row for row in record["comparison"] if row["reference"] is not None]
    rows = [row for row in rows if kind_of(row["property"]) in _TOLERANCES]
    # Small elastic constants are differences of large terms, so all are judged on the scale of the largest.
    stiffest = max((abs(row["reference"]) for row in rows if row["unit"] == "GPa"), default=0.0)
    for row in rows:
        kind = kind_of(row["property"])
        key, relative, explore = _TOLERANCES[kind]
        if settings[key] is False:
            continue
        if row["value"] is None:
            yield Check(row["label"], None, "it has a reference value but was not computed")
        elif kind == "cohesive_energy" and not record["cohesive_energy_determined"]:
            yield Check("cohesive energy", None, "not determined without isolated_atom_energies")
        else:
            scale = 1.0 if not relative else stiffest if row["unit"] == "GPa" else abs(row["reference"])
            limit = settings[key] * scale
            detail = f"{row['value']:.4g} against {row['reference']:.4g} {row['unit']} (limit ±{limit:.2g})"
            hint: dict[str, Any] = {"kind": explore}
            if kind == "structure_energies":
                hint["structure"] = record["structures"][row["property"].partition(".")[2]]
            yield Check(row["label"], abs(row["value"] - row["reference"]) <= limit, detail, hint)
