"""Quantum ESPRESSO's pw.x."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from forcemill.base.arrays import BOLTZMANN
from forcemill.base.errors import InputError, suggestion
from forcemill.base.frames import Frame, elements_of
from forcemill.data.dft_settings import FERMI_DIRAC
from forcemill.refinement.labellers.program import DftProgram, Pseudopotential, as_meant, tail
from forcemill.settings.refinement import LabellerSettings

_RYDBERG = 13.605693123  # eV
_DEBIAN_LIBRARY = "/usr/share/espresso/pseudo"
_NAMELISTS = ("control", "system", "electrons")
_SMEARING_NAMES = {
    **dict.fromkeys(("gaussian", "gauss"), "Gaussian"),
    **dict.fromkeys(("methfessel-paxton", "m-p", "mp"), "Methfessel-Paxton 1"),
    **dict.fromkeys(("marzari-vanderbilt", "cold", "m-v", "mv"), "Marzari-Vanderbilt"),
    **dict.fromkeys(("fermi-dirac", "f-d", "fd"), FERMI_DIRAC),
}
_CONV_THR_PER_ATOM = 1e-8  # Ry
_VALENCE = re.compile(rb'z_valence\s*=\s*"\s*([-+.\dEe]+)|([-+.\dEe]+)\s+Z valence')


class Espresso(DftProgram):
    code = "espresso"
    default_command = "pw.x"
    log_name = "pw.out"
    output_names = ("pw.out",)
    defaults: ClassVar = {"occupations": "smearing", "smearing": "mv", "degauss": 0.02}
    fixed: ClassVar = {"calculation": "scf", "tprnfor": True, "tstress": True, "ibrav": 0}
    reserved = frozenset({"nat", "ntyp", "pseudo_dir", "outdir", "scf_must_converge"})
    path_only = frozenset(
        {"electron_maxstep", "mixing_mode", "mixing_beta", "mixing_ndim", "diagonalization"}
        | {"diago_david_ndim", "startingwfc", "disk_io", "verbosity", "max_seconds", "prefix", "title"}
    )

    def __init__(self, settings: LabellerSettings) -> None:
        super().__init__(settings, _flattened(settings.parameters))
        for name in self.parameters:
            _namelist_of(name)
        self.require_numbers("degauss", "mixing_beta", "electron_maxstep", "ecutwfc")
        if "ecutwfc" not in self.parameters:
            remedy = "give the plane-wave cutoff in Ry, as in {ecutwfc: 40}"
            raise InputError("pw.x needs ecutwfc", place="labeller.parameters", remedy=remedy)

    def find_pseudopotential(self, element: str) -> Pseudopotential:
        folder = self.settings.pseudo_dir or os.environ.get("ESPRESSO_PSEUDO") or _DEBIAN_LIBRARY
        library = Path(folder).expanduser()
        if not library.is_dir():
            remedy = "set labeller.pseudo_dir to the folder of your UPF files"
            raise InputError("no such folder", path=library, remedy=remedy)
        pattern = re.compile(rf"{element}([._-].*)?\.upf", re.IGNORECASE)
        found = sorted(path.name for path in library.iterdir() if pattern.fullmatch(path.name))
        name = self.settings.pseudopotentials.get(element) or (found[0] if len(found) == 1 else None)
        if name is None or not (library / name).is_file():
            raise InputError(
                f"holds no {name}" if name else f"holds {len(found) or 'no'} UPF files for {element}",
                path=library,
                remedy=f"name one in labeller.pseudopotentials.{element}"
                + bool(found) * f": {', '.join(found)}",
            )
        content = (library / name).read_bytes()
        valence = _VALENCE.search(content)
        return Pseudopotential(Path(name).name, content, float(valence[1] or valence[2]) if valence else None)

    def expected_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        return {
            **super().expected_settings(elements),
            "code": "Quantum ESPRESSO",
            "cutoff": self.parameters["ecutwfc"] * _RYDBERG,
            "pseudopotentials": {name: self.pseudopotential(name).name for name in elements},
        }

    def smearing(self) -> tuple[str, float] | None:
        variables = self.parameters
        name = _SMEARING_NAMES.get(str(variables["smearing"]).lower())
        return (
            (name, variables["degauss"] * _RYDBERG)
            if name and variables["occupations"] == "smearing"
            else None
        )

    def command_line(self, tasks: int | str) -> str:
        return f"{super().command_line(tasks)} -in pw.in"

    def environment(self) -> dict[str, str]:
        environment = {"OMPI_MCA_ess_singleton_isolated": "1", **os.environ}
        if self.command.split()[0].endswith("pw.x"):
            # Without a launcher, Open MPI aborts in a Slurm job because it believes that srun started it.
            environment.pop("SLURM_NODELIST", None)
        return environment

    def write_inputs(self, frame: Frame, folder: Path, careful: bool = False) -> None:
        from ase.data import atomic_masses, atomic_numbers

        elements = elements_of([frame])
        lines = _namelists(self._variables(frame, careful), elements)
        lines.append("ATOMIC_SPECIES")
        for element in elements:
            pseudopotential = self.pseudopotential(element)
            # A copy makes the folder complete in itself, wherever it is run.
            (folder / pseudopotential.name).write_bytes(pseudopotential.content or b"")
            lines.append(f"{element} {atomic_masses[atomic_numbers[element]]:.4f} {pseudopotential.name}")
        lines += ["K_POINTS automatic", " ".join(map(str, self.kpoints(frame) + self.kshift(frame)))]
        lines += ["CELL_PARAMETERS angstrom", *(f"{x:.10f} {y:.10f} {z:.10f}" for x, y, z in frame.cell)]
        lines.append("ATOMIC_POSITIONS angstrom")
        for element, (x, y, z) in zip(frame.species, frame.positions, strict=True):
            lines.append(f"{element} {x:.10f} {y:.10f} {z:.10f}")
        (folder / "pw.in").write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _variables(self, frame: Frame, careful: bool) -> dict[str, Any]:
        variables = {
            **self.fixed,
            "pseudo_dir": ".",
            "outdir": "scratch",
            "disk_io": "none",
            "nat": len(frame),
            "ntyp": len(set(frame.species)),
            "conv_thr": _CONV_THR_PER_ATOM * len(frame),
            # pw.x would unfold a shifted grid with the lattice's symmetry, into up to four times the points.
            "nosym": any(self.kshift(frame)),
            **self.parameters,
        }
        if frame.te is not None:
            variables |= {
                "occupations": "smearing",
                "smearing": "fd",
                "degauss": BOLTZMANN * frame.te / _RYDBERG,
            }
            if "nbnd" not in variables:
                variables["nbnd"] = self.hot_bands(frame, frame.te) * (2 if variables.get("noncolin") else 1)
        if careful:
            variables["mixing_beta"] = variables.get("mixing_beta", 0.7) / 3
            variables["electron_maxstep"] = 2 * variables.get("electron_maxstep", 100)
        return variables

    def has_ended(self, output: Path) -> bool:
        return "JOB DONE" in tail(output)

    def complaint(self, log: str) -> str | None:
        found = re.search(r"Error in routine[^%]*|convergence NOT achieved[^\n:]*", log)
        return " ".join(found[0].split()) if found else None

    def tidy(self, frame: Frame, folder: Path) -> None:
        shutil.rmtree(folder / "scratch", ignore_errors=True)
        for element in elements_of([frame]):
            (folder / self.pseudopotential(element).name).unlink(missing_ok=True)


def _flattened(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return variables in lower case, whether or not they were given within their namelists."""
    variables: dict[str, Any] = {}
    for name, value in parameters.items():
        if str(name).lower() in _NAMELISTS and isinstance(value, Mapping):
            variables |= _flattened(value)
        else:
            variables[str(name).lower()] = as_meant(value)
    return variables


def _namelist_of(variable: str) -> str:
    from ase.io.espresso_namelist.keys import pw_keys

    homes = {key.lower(): namelist for namelist in _NAMELISTS for key in pw_keys[namelist]}
    name = variable.partition("(")[0]
    if name not in homes:
        remedy = suggestion(name, homes)
        raise InputError(f"pw.x has no variable {name!r}", place="labeller.parameters", remedy=remedy)
    return homes[name]


def _namelists(variables: Mapping[str, Any], elements: Sequence[str]) -> list[str]:
    lines = {namelist: [f"&{namelist}"] for namelist in _NAMELISTS}
    for name, value in variables.items():
        entries = {name: value}
        if isinstance(value, Mapping):
            entries = {
                f"{name}({i + 1})": value[element] for i, element in enumerate(elements) if element in value
            }
        lines[_namelist_of(name)] += [f"  {key} = {_fortran(entry)}" for key, entry in entries.items()]
    return [line for block in lines.values() for line in (*block, "/")]


def _fortran(value: Any) -> str:
    value = as_meant(value)
    if isinstance(value, bool):
        return ".true." if value else ".false."
    if isinstance(value, list):
        return ", ".join(map(_fortran, value))
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)
