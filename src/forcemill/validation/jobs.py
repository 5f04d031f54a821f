"""The validation as named jobs. One relaxes the crystals; the others need only its result.

Every result is JSON. A job that fails gives ``{"failed": reason}`` and does not stop the others.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.validation.crystals.named import to_json
from forcemill.validation.crystals.prototypes import formula_of
from forcemill.validation.merge import ALL_ELEMENTS, merge
from forcemill.validation.subject import COARSE, Failed, Subject

if TYPE_CHECKING:
    from ase import Atoms

log = logging.getLogger(__name__)

# Each job is the function of its name in this module: (Subject, Crystal) -> keys of properties.json.
JOBS = {
    "equation_of_state": "energetics",
    "ranking": "energetics",
    "formation": "energetics",
    "elastic": "elastic",
    "phonons": "phonons",
    "vacancies": "point_defects",
    "interstitials": "point_defects",
    "surfaces": "planes",
    "stacking_fault": "planes",
    "holes": "holes",
    "dynamics": "thermal",
    "stability": "thermal",
    "thermal_expansion": "thermal",
    "melting": "melting",
}
QUICK = ("elastic", "phonons", "holes", "stability")  # enough to judge stability
_LABELLER_SUPERCELL_ATOMS = {"phonons": 16}  # phonons double it; defects take _LABELLER_DEFECT_ATOMS
_LABELLER_DEFECT_ATOMS = 32


def job_names(settings: Settings) -> list[str]:
    """Return the jobs that the section ``validate`` asks for, the relaxation aside."""
    return [*settings["properties"], *(["melting"] if settings["melting_point"] else [])]


def relax_crystals(subject: Subject, crystals: "Mapping[str, Atoms]") -> dict[str, Any]:
    from forcemill.validation.properties.lattice import relax_lattice

    if subject.potential is not None:
        check_elements(crystals, subject.potential.elements)
    return {
        name: {
            "given": to_json(atoms),
            "formula": formula_of(atoms.symbols),
            "origin": atoms.info.get("origin"),
            "cohesive_energy_determined": not subject.zero_is_arbitrary,
            "te": subject.settings["te"],
            **_attempt("relaxation", name, partial(relax_lattice, subject, atoms)),
        }
        for name, atoms in crystals.items()
    }


def run_jobs(names: Sequence[str], subject: Subject, relaxed: Mapping[str, Settings]) -> dict[str, Any]:
    """Return ``{job: {crystal: result}}``, given the result of ``relax_crystals``."""
    from forcemill.validation.properties.lattice import Crystal

    crystals = [Crystal(name, relaxed) for name in relaxed]
    results: dict[str, Any] = {}
    for job in names:
        module = import_module(f"forcemill.validation.properties.{JOBS[job]}")
        results[job] = {
            crystal.name: _attempt(job, crystal.name, partial(getattr(module, job), subject, crystal))
            for crystal in crystals
        }
        if job == "holes":
            present = dict.fromkeys(element for crystal in crystals for element in crystal.elements)
            elements = list(subject.potential.elements if subject.potential else present)
            results[job][ALL_ELEMENTS] = _attempt(job, "dimers", partial(module.dimers, subject, elements))
    return results


def validate(
    subject: Subject,
    crystals: "Mapping[str, Atoms]",
    config: Settings,
    names: Sequence[str] | None = None,
    reference: Settings | None = None,
) -> dict[str, Any]:
    """Run the relaxation and the jobs in this process, and return the content of ``properties.json``."""
    relaxed = relax_crystals(subject, crystals)
    results = run_jobs(job_names(subject.settings) if names is None else names, subject, relaxed)
    return merge(config, relaxed, results, reference)


def labeller_reference(calculator: Any, crystals: "Mapping[str, Atoms]", config: Settings) -> dict[str, Any]:
    """Return the properties in ``validate.labeller_properties``, with cells small enough for DFT."""
    settings = config["validate"]
    # An isolated atom needs DFT settings of its own, so its energy is never asked of the labeller.
    small = partial(Subject, calculator, precision=COARSE, atom_energies=config["isolated_atom_energies"])
    relaxed = relax_crystals(small(settings), crystals)
    results: dict[str, Any] = {}
    for job in settings["labeller_properties"]:
        if job != "lattice":
            atoms = min(
                _LABELLER_SUPERCELL_ATOMS.get(job, _LABELLER_DEFECT_ATOMS), settings["supercell_atoms"]
            )
            results |= run_jobs([job], small({**settings, "supercell_atoms": atoms}), relaxed)
    return merge({"crystals": []}, relaxed, results)


def _attempt(job: str, crystal: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        return compute()
    except Exception as error:
        # A calculator is someone else's code and can raise anything.
        expected = isinstance(error, Failed | InputError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        log.debug("%s of %s failed", job, crystal, exc_info=True)
        log.warning("%s: %s failed: %s", crystal, job.replace("_", " "), reason)
        return {"failed": reason}


def check_elements(crystals: "Mapping[str, Atoms]", elements: Sequence[str]) -> None:
    for name, atoms in crystals.items():
        if missing := sorted(set(atoms.symbols) - set(elements)):
            raise InputError(
                f"crystal {name} holds {', '.join(missing)}, but the potential only {', '.join(elements)}",
                remedy="name a crystal of the potential's elements",
            )
