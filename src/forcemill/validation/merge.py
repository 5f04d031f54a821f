"""The layout of ``properties.json``: the jobs' results put together, beside the reference values."""

from collections.abc import Iterator, Mapping
from typing import Any

from forcemill.base.arrays import Settings
from forcemill.validation.comparison import compare, scalars
from forcemill.validation.crystals.named import named_entries

__all__ = ["ALL_ELEMENTS", "each_crystal", "merge", "scalars"]

FORMAT_VERSION = 1
ALL_ELEMENTS = "*"  # in place of a crystal's name, for results that belong to no crystal
# These keys are always there, and null if their job was not run or failed.
_FIXED_KEYS = (
    "lattice_constants",
    "cohesive_energy",
    "elastic_constants",
    "bulk_modulus",
    "born_stable",
    "phonon_min_thz",
    "phonon_max_thz",
    "vacancy_formation_energy",
    "surface_energies",
)
_LATTICE_KEYS = ("lattice_constants", "lattice_angles", "volume_per_atom", "cohesive_energy")
_UNDETERMINED = (
    "The cohesive energy is not determined: without isolated_atom_energies the fit chose the energy zero "
    "freely. The value is what the potential gives, not a prediction."
)


def merge(
    config: Settings, relaxed: Mapping[str, Settings], results: Settings, reference: Settings | None = None
) -> dict[str, Any]:
    """Return the first crystal's properties, with the others under ``other_crystals``.

    ``reference`` has the same layout and comes from the labeller.
    """
    entries = named_entries(config["crystals"])
    labelled = {record["crystal"]["name"]: record for record in each_crystal(reference)}
    records = []
    for name, lattice in relaxed.items():
        entry = entries.get(name, {})
        record = _one_crystal(name, lattice, {job: result[name] for job, result in results.items()})
        if entry.get("fit", {}).get("cohesive_energy"):
            record["cohesive_energy_determined"] = True
        record["notes"] = [] if record["cohesive_energy_determined"] else [_UNDETERMINED]
        record["comparison"] = compare(record, entry, labelled.get(name))
        if name in labelled:
            record["labeller"] = {
                key: value for key, value in labelled[name].items() if key != "other_crystals"
            }
            record["notes"] += [
                f"The labeller gave no reference value for {job}: {reason}."
                for job, reason in labelled[name]["failures"].items()
            ]
        records.append(record)
    first = records[0] if records else _no_crystal()
    _absorb(first, "dimers", results.get("holes", {}).get(ALL_ELEMENTS, {}))
    others = {record["crystal"]["name"]: record for record in records[1:]}
    return {"format_version": FORMAT_VERSION, **first, "other_crystals": others}


def each_crystal(properties: Settings | None) -> Iterator[Settings]:
    if properties and properties["crystal"]:
        yield properties
        yield from properties.get("other_crystals", {}).values()


def _one_crystal(name: str, lattice: Settings, results: Settings) -> dict[str, Any]:
    record: dict[str, Any] = {
        "crystal": {
            "name": name,
            **{key: lattice.get(key) for key in ("formula", "space_group", "space_group_number", "origin")},
            "primitive_cell": lattice.get("primitive"),
        },
        **dict.fromkeys(_FIXED_KEYS),
        **{key: lattice.get(key) for key in _LATTICE_KEYS},
        "cohesive_energy_determined": lattice["cohesive_energy_determined"],
        "te": lattice["te"],
        "failures": {"relaxation": lattice["failed"]} if "failed" in lattice else {},
    }
    for job, result in results.items():
        _absorb(record, job, result)
    return record


def _no_crystal() -> dict[str, Any]:
    note = "No crystal was named, and none was found in the reference set. Name one under `crystals`."
    return {"crystal": None, **dict.fromkeys(_FIXED_KEYS), "failures": {}, "notes": [note], "comparison": []}


def _absorb(record: dict[str, Any], job: str, result: Settings) -> None:
    """Add a job's keys. ``failed`` is the failure of the whole job, ``failures`` those of its parts."""
    for key, value in result.items():
        if key == "failed":
            record["failures"][job] = value
        elif key == "failures":
            record["failures"] |= {f"{job}: {part}": reason for part, reason in value.items()}
        else:
            record[key] = value
