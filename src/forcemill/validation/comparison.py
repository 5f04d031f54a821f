"""Properties as a flat table of numbers, each beside its reference value."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from forcemill.base.arrays import Settings
from forcemill.validation.crystals.named import rival_name

# Key in properties.json: label and unit, in the order of the table.
KINDS = {
    "lattice_constants": ("lattice constant", "Å"),
    "cohesive_energy": ("cohesive energy", "eV/atom"),
    "formation_energy": ("formation energy", "eV/atom"),
    "structure_energies": ("energy of", "eV/atom"),
    "elastic_constants": ("elastic constant", "GPa"),
    "bulk_modulus": ("bulk modulus", "GPa"),
    "shear_modulus": ("shear modulus", "GPa"),
    "phonon_max_thz": ("highest phonon", "THz"),
    "vacancy_formation_energy": ("vacancy", "eV"),
    "interstitial_formation_energy": ("interstitial", "eV"),
    "surface_energies": ("surface", "J/m²"),
    "stacking_fault_energy": ("stacking fault", "J/m²"),
    "unstable_stacking_fault_energy": ("unstable stacking fault", "J/m²"),
    "thermal_expansion": ("thermal expansion", "1/K"),
    "melting_point": ("melting point", "K"),
}
# The first space group of each Laue class or system, and its independent elastic constants.
_INDEPENDENT = (
    (195, "11 12 44"),
    (168, "11 12 13 33 44"),
    (143, "11 12 13 14 15 33 44"),
    (75, "11 12 13 16 33 44 66"),
    (1, " ".join(f"{i}{j}" for i in range(1, 7) for j in range(i, 7))),
)


def kind_of(name: str) -> str:
    """Return the key in ``KINDS`` of a row such as "a", "C44" or "surface_energies.111"."""
    if name in ("a", "b", "c"):
        return "lattice_constants"
    return "elastic_constants" if name[0] == "C" else name.partition(".")[0]


def scalars(properties: Settings, also: Sequence[str] = ()) -> dict[str, float]:
    """Return one crystal's numbers by name, without those that symmetry repeats unless named in ``also``."""
    values: dict[str, float | None] = {}
    for kind in KINDS:
        value = properties.get(kind)
        if value is None:
            continue
        if kind == "lattice_constants":
            lengths = dict(zip("abc", value, strict=True))
            values |= {k: x for k, x in lengths.items() if k in ("a", *also) or abs(x - value[0]) > 1e-5}
        elif kind == "elastic_constants":
            values |= _elastic_scalars(properties, also)
        else:
            values |= _flat(kind, value)
    return {name: value for name, value in values.items() if value is not None}


def _elastic_scalars(properties: Settings, also: Sequence[str]) -> dict[str, float]:
    tensor, group = properties["elastic_constants_standard"], properties["crystal"]["space_group_number"]
    independent = next(names for first, names in _INDEPENDENT if group >= first).split()
    return {
        f"C{i}{j}": tensor[i - 1][j - 1]
        for i in range(1, 7)
        for j in range(i, 7)
        if f"C{i}{j}" in also or (f"{i}{j}" in independent and tensor[i - 1][j - 1] != 0)
    }


def _flat(kind: str, value: Any) -> dict[str, Any]:
    return {f"{kind}.{key}": x for key, x in value.items()} if isinstance(value, Mapping) else {kind: value}


def configured_scalars(reference: Settings, rivals: Sequence[str], space_group: int = 1) -> dict[str, float]:
    """Return a crystal's ``reference`` section under the names that ``scalars`` uses."""
    values: dict[str, float] = {}
    for kind, value in reference.items():
        if kind == "lattice_constants":
            values |= dict(zip(("a", "ac", "abc")[len(value) - 1], value, strict=True))
        elif kind == "elastic_constants":
            values |= {"C" + "".join(sorted(key[1:])): x for key, x in value.items()}
        elif kind == "structure_energies":
            values |= _flat(kind, {rival_name(key, rivals) or key: x for key, x in value.items()})
        elif kind == "surface_energies":
            values |= _flat(kind, {_plane_name(str(key), space_group): x for key, x in value.items()})
        else:
            values |= _flat(kind, value)
    return values


def _plane_name(text: str, space_group: int) -> str:
    """Return our name for a plane given by other indices: "001" is "100" if cubic, "0001" if hexagonal."""
    indices = [int(index) for index in re.findall(r"-?\d", text)]
    indices = [0] * (3 - len(indices)) + indices  # some YAML loaders read 001 as 1
    if space_group >= 195:
        indices = sorted(map(abs, indices), reverse=True)
    elif space_group >= 143:
        h, k, *_ = indices
        k, h, _ = sorted(map(abs, (h, k, h + k)))
        indices = [h, k, -h - k, indices[-1]]
    return "".join(map(str, indices))


def compare(properties: Settings, entry: Settings, labelled: Settings | None) -> list[dict[str, Any]]:
    """Return the table's rows. A configured reference value goes before the labeller's."""
    rivals, group = (
        list(properties.get("structure_energies", {})),
        properties["crystal"]["space_group_number"],
    )
    configured = configured_scalars(entry.get("reference", {}), rivals, group or 1)
    if len(set((properties["crystal"]["primitive_cell"] or {}).get("symbols", ()))) == 1:
        configured = {_without_element(name): value for name, value in configured.items()}
    values = scalars(properties, also=list(configured))
    references = {name: (value, "labeller") for name, value in scalars(labelled or {}).items()}
    references |= {name: (value, "configuration") for name, value in configured.items()}
    rows = []
    for name in sorted(values | references, key=lambda name: list(KINDS).index(kind_of(name))):
        kind = kind_of(name)
        reference, source = references.get(name, (None, None))
        rows.append(
            {
                "property": name,
                "label": _label(name, properties),
                "value": values.get(name),
                "unit": KINDS[kind][1],
                "reference": reference,
                "source": source,
                "fitted": name in configured and entry.get("fit", {}).get(kind, 0) > 0,
            }
        )
    return rows


def _without_element(name: str) -> str:
    return kind_of(name) if kind_of(name).endswith("_formation_energy") else name


def _label(name: str, properties: Settings) -> str:
    kind, part = kind_of(name), name.partition(".")[2]
    if kind in ("lattice_constants", "elastic_constants"):
        return name
    if kind == "cohesive_energy" and not properties["cohesive_energy_determined"]:
        return "cohesive energy (not determined)"
    return f"{KINDS[kind][0]} {f'({part})' if kind == 'surface_energies' else part}".strip()
