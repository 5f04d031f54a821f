"""Quantum ESPRESSO's pw.x."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from forcemill.base.arrays import BOLTZMANN
from forcemill.base.errors import InputError, suggestion
from forcemill.base.frames import Frame, elements_of
from forcemill.data.dft_settings import (
    COLLINEAR,
    FERMI_DIRAC,
    NO_SPIN,
    NON_COLLINEAR,
    SPIN_ORBIT,
    TETRAHEDRA,
    functional_name,
    hubbard_term,
)
from forcemill.data.readers.espresso_settings import hubbard_of_card
from forcemill.refinement.labellers import hubbard_card
from forcemill.refinement.labellers.adoption import Adopted, adopt
from forcemill.refinement.labellers.program import (
    DftProgram,
    Pseudopotential,
    as_meant,
    overlaid,
    tail,
    unknown_elements,
)
from forcemill.settings.config import Config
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
_DISPERSIONS = {
    **dict.fromkeys(("dft-d2", "grimme-d2", "dft-d"), "DFT-D2"),
    **dict.fromkeys(("dft-d3", "grimme-d3"), "DFT-D3"),
    **dict.fromkeys(("ts", "ts-vdw", "tkatchenko-scheffler"), "TS"),
    **dict.fromkeys(("mbd", "many-body-dispersion", "mbd_vdw"), "MBD"),
    "xdm": "XDM",
}
_BY_SPECIES = re.compile(
    r"(starting_magnetization|starting_charge|angle[12]|hubbard_(u|j0|alpha|beta))(\(\d+\))?"
)
_IN_PLACE_OF_NO_SMEARING = {"smearing": "gaussian", "degauss": 0.004}  # Ry
_CONV_THR_PER_ATOM = 1e-8  # Ry
_VALENCE = re.compile(rb'z_valence\s*=\s*"\s*([-+.\dEe]+)|([-+.\dEe]+)\s+Z valence')
_FUNCTIONAL = re.compile(rb'functional\s*=\s*"([^"]*)"|^(.*)Exchange-Correlation functional', re.MULTILINE)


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

    def __init__(self, settings: LabellerSettings, config: Config) -> None:
        given = _flattened(settings.parameters)
        if given.get("hubbard") is not None:
            given["hubbard"] = hubbard_card.checked(given["hubbard"])
        adopted = adopt(config, "Quantum ESPRESSO") if given.get("ecutwfc") is None else None
        super().__init__(settings, overlaid(_variables_like(adopted) if adopted else {}, given), adopted)
        if card := self.parameters.get("hubbard"):
            card.setdefault("projectors", hubbard_card.USUAL_PROJECTORS)
        if settings.incar:
            raise InputError("applies only to vasp", place="labeller.incar", remedy="remove it")
        for name in self.parameters.keys() - {"hubbard"}:
            _namelist_of(name)
        self.require_numbers("degauss", "mixing_beta", "electron_maxstep", "ecutwfc")
        if "ecutwfc" not in self.parameters:
            remedy = (
                "give the plane-wave cutoff in Ry, as in {ecutwfc: 40}, or list its output under `references`"
            )
            raise InputError("pw.x needs ecutwfc", place="labeller.parameters", remedy=remedy)

    def find_pseudopotential(self, element: str) -> Pseudopotential:
        folder = self.settings.pseudo_dir or os.environ.get("ESPRESSO_PSEUDO") or _DEBIAN_LIBRARY
        library = Path(folder).expanduser()
        if not library.is_dir():
            remedy = "set labeller.pseudo_dir to the folder of your UPF files"
            raise InputError("no such folder", path=library, remedy=remedy)
        pattern = re.compile(rf"{element}([._-].*)?\.upf", re.IGNORECASE)
        found = sorted(path.name for path in library.iterdir() if pattern.fullmatch(path.name))
        named = (
            self.adopted.dft["pseudopotentials"] if self.adopted else {}
        ) | self.settings.pseudopotentials
        name = named.get(element) or (found[0] if len(found) == 1 else None)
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

    def recorded_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        variables = self.parameters
        found = {
            "code": "Quantum ESPRESSO",
            "cutoff": variables["ecutwfc"] * _RYDBERG,
            "pseudopotentials": {name: self.pseudopotential(name).name for name in elements},
            "spin": self._spin(),
            "dispersion": "DFT-D2"
            if variables.get("london")
            else _DISPERSIONS.get(str(variables.get("vdw_corr")).lower(), "none"),
        }
        # A U that is given by the species' number belongs to no known element.
        if not any(name.startswith("hubbard_u") and not self._by_element(name) for name in variables):
            found["hubbard"] = {name: self._hubbard().get(name, {}) for name in elements}
        if functionals := self._functionals(elements):
            found["functional"] = next(iter(functionals.values()))
        smearing = _SMEARING_NAMES.get(str(variables["smearing"]).lower())
        if smearing and variables["occupations"] == "smearing":
            found |= {"smearing": smearing, "smearing_width": variables["degauss"] * _RYDBERG}
        elif str(variables["occupations"]).startswith("tetrahedra"):
            found["smearing"] = TETRAHEDRA
        return found

    def _spin(self) -> str:
        if self.parameters.get("noncolin"):
            return SPIN_ORBIT if self.parameters.get("lspinorb") else NON_COLLINEAR
        return COLLINEAR if self.parameters.get("nspin") == 2 else NO_SPIN

    def _hubbard(self) -> dict[str, Any]:
        if card := self.parameters.get("hubbard"):
            return hubbard_of_card(card)
        us, js = self._by_element("hubbard_u"), self._by_element("hubbard_j0")
        is_on = self.parameters.get("lda_plus_u")
        return {name: hubbard_term(u, js.get(name, 0.0)) for name, u in us.items() if is_on}

    def _by_element(self, name: str) -> dict[str, float]:
        given = self.parameters.get(name)
        values = {key: as_meant(value) for key, value in given.items()} if isinstance(given, Mapping) else {}
        return {key: value for key, value in values.items() if isinstance(value, int | float)}

    def _functionals(self, elements: Sequence[str]) -> dict[str, str]:
        """Return the functional that each element's pseudopotential asks for, unless the input decides."""
        if given := self.parameters.get("input_dft"):
            return dict.fromkeys(elements, functional_name(str(given).upper()))
        found = {}
        for element in elements:
            if match := _FUNCTIONAL.search(self.pseudopotential(element).content or b""):
                words = (match[1] or match[2] or b"").decode(errors="replace").upper().split()
                # The first format of UPF files has four parts, and then their short name.
                found[element] = functional_name(" ".join(words if match[1] else words[:4]))
        return found

    def mistakes(self, elements: Sequence[str]) -> Iterator[InputError]:
        def mistake(name: str, cause: str, remedy: str) -> InputError:
            return InputError(cause, place=f"labeller.parameters.{name}", remedy=remedy)

        variables = {name: value for name, value in self.parameters.items() if name != "hubbard"}
        yield from unknown_elements(variables)
        stems = {name.partition("(")[0] for name in variables}
        for name, value in variables.items():
            if _BY_SPECIES.fullmatch(name) and not isinstance(value, Mapping) and len(elements) > 1:
                remedy = f"give it by element, as in {name.partition('(')[0]}: {{{elements[0]}: 0.5}}"
                yield mistake(name, "the species are numbered anew for each cell", remedy)
        if "starting_magnetization" in stems and self._spin() == NO_SPIN:
            cause = "pw.x ignores moments in a run without spin"
            yield mistake("starting_magnetization", cause, "add nspin: 2, or remove them")
        if self._spin() == COLLINEAR and not stems & {"starting_magnetization", "tot_magnetization"}:
            yield mistake("nspin", "needs moments to start from", "add starting_magnetization: {Fe: 0.5}")
        if "hubbard_u" in stems and "lda_plus_u" not in stems:
            remedy = "add lda_plus_u: true; from version 7.1 on, give hubbard: {Ni-3d: 4.6} instead"
            yield mistake("hubbard_u", "has no effect by itself", remedy)
        if len(set((functionals := self._functionals(elements)).values())) > 1:
            listed = ", ".join(f"{name} for {element}" for element, name in functionals.items())
            remedy = "choose files of one functional"
            yield InputError(f"are for {listed}", place="labeller.pseudopotentials", remedy=remedy)

    def starting_moments(self, elements: Sequence[str]) -> dict[str, float]:
        given = self._by_element("starting_magnetization")
        return {name: abs(given.get(name, 0.0)) if given else 1.0 for name in elements}

    def command_line(self, tasks: int | str) -> str:
        return f"{super().command_line(tasks)} -in pw.in"

    def environment(self) -> dict[str, str]:
        environment = {"OMPI_MCA_ess_singleton_isolated": "1", **os.environ}
        if self.command.split()[0].endswith("pw.x"):
            # Without a launcher, Open MPI aborts in a Slurm job because it believes that srun started it.
            environment.pop("SLURM_NODELIST", None)
        return environment

    def write_inputs(self, frame: Frame, folder: Path, failures: Sequence[str] = ()) -> None:
        from ase.data import atomic_masses, atomic_numbers

        elements = elements_of([frame])
        variables = self._variables(frame, failures)
        card = variables.pop("hubbard", {})
        lines = _namelists(variables, elements)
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
        lines += hubbard_card.lines(card, elements)
        (folder / "pw.in").write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _variables(self, frame: Frame, failures: Sequence[str]) -> dict[str, Any]:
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
        return _mended(_for_elements(variables, elements_of([frame])), failures)

    def has_ended(self, output: Path) -> bool:
        return "JOB DONE" in tail(output)

    def complaint(self, log: str) -> str | None:
        found = re.search(r"Error in routine[^%]*|convergence NOT achieved[^\n:]*", log)
        if (
            found
            and re.search(r"obsolete|DFT\+Hubbard input syntax", log)
            and "lda_plus_u" in self.parameters
        ):
            return "since version 7.1, U is given as hubbard: {Ni-3d: 4.6}, without lda_plus_u and hubbard_u"
        if re.search(r"card HUBBARD.* ignored", log):
            return (
                "it ignores the HUBBARD card; before version 7.1, give lda_plus_u: true and "
                "hubbard_u: {Ni: 4.6}"
            )
        return " ".join(found[0].split()) if found else None

    def tidy(self, frame: Frame, folder: Path) -> None:
        shutil.rmtree(folder / "scratch", ignore_errors=True)
        for element in elements_of([frame]):
            (folder / self.pseudopotential(element).name).unlink(missing_ok=True)


def _variables_like(adopted: Adopted) -> dict[str, Any]:
    """Return the variables that repeat the references' calculations. Label keys depend on every one."""
    dft = adopted.dft
    variables = {"ecutwfc": round(dft["cutoff"] / _RYDBERG, 3), **dft.get("options", {})}
    names = {title: name for name, title in reversed(_SMEARING_NAMES.items())}
    if dft.get("smearing") in names:
        variables |= {
            "smearing": names[dft["smearing"]],
            "degauss": round(dft["smearing_width"] / _RYDBERG, 6),
        }
    else:
        variables |= _IN_PLACE_OF_NO_SMEARING
    if dft.get("dispersion", "none") != "none":
        variables["vdw_corr"] = dft["dispersion"].lower()
    terms = {element: term for element, term in dft["hubbard"].items() if term}
    if terms and "hubbard" not in variables:
        variables |= {"lda_plus_u": True, "hubbard_u": {name: term["U"] for name, term in terms.items()}}
        if any(term["J"] for term in terms.values()):
            variables["hubbard_j0"] = {name: term["J"] for name, term in terms.items()}
    if (spin := dft.get("spin", NO_SPIN)) != NO_SPIN:
        variables |= {"nspin": 2} if spin == COLLINEAR else {"noncolin": True, "lspinorb": spin == SPIN_ORBIT}
        # An element is one species here, so its atoms start alike.
        moments = {name: max(map(abs, pattern)) for name, pattern in adopted.moments.items()}
        if any(moments.values()) or spin == COLLINEAR:
            variables["starting_magnetization"] = (
                moments if any(moments.values()) else dict.fromkeys(dft["pseudopotentials"], 0.5)
            )
    return variables


def _for_elements(variables: dict[str, Any], elements: Sequence[str]) -> dict[str, Any]:
    """pw.x aborts if spin or U is asked for and no species of the cell has a value for it."""
    moments, us = variables.get("starting_magnetization"), variables.get("hubbard_u")
    if isinstance(moments, Mapping) and "tot_magnetization" not in variables:
        variables["starting_magnetization"] = dict.fromkeys(elements, 0.0) | dict(moments)
    if isinstance(us, Mapping) and not any(us.get(element) for element in elements):
        variables.pop("lda_plus_u", None)
    return variables


def _mended(variables: dict[str, Any], failures: Sequence[str]) -> dict[str, Any]:
    """Return the variables for another attempt, after those that failed for the given reasons."""
    reasons = " ".join(failures)
    if failures:
        variables["mixing_beta"] = variables.get("mixing_beta", 0.7) / 3
        variables["electron_maxstep"] = 2 * variables.get("electron_maxstep", 100)
    if re.search(r"[cr]diaghg|c_bands", reasons):
        variables.setdefault("diagonalization", "cg")
    if re.search(r"checkallsym|d_matrix|sym_rho|not orthogonal", reasons):
        variables["nosym"] = True
    return variables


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
