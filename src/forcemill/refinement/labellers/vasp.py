"""VASP, with POTCARs from the user's own library."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import msgspec
import numpy as np

from forcemill.base.arrays import BOLTZMANN
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.data.dft_settings import COLLINEAR, FERMI_DIRAC, NO_SPIN
from forcemill.data.readers import vasp_tags
from forcemill.refinement.labellers import incar, vasp_failures
from forcemill.refinement.labellers.adoption import Adopted, adopt
from forcemill.refinement.labellers.potcars import find_potcar
from forcemill.refinement.labellers.program import DftProgram, Pseudopotential, as_meant, overlaid, tail
from forcemill.settings.config import Config
from forcemill.settings.refinement import LabellerSettings

_IN_PLACE_OF_TETRAHEDRA = {"ISMEAR": 0, "SIGMA": 0.05}
_SMALL_MOMENT = 0.6  # μB


class Vasp(DftProgram):
    code = "vasp"
    default_command = "vasp_std"
    log_name = "vasp.out"
    output_names = ("vasprun.xml", "OUTCAR")
    defaults: ClassVar = {
        "PREC": "Accurate",
        "EDIFF": 1e-6,
        "ISMEAR": 0,
        "SIGMA": 0.1,
        "LWAVE": False,
        "LCHARG": False,
    }
    fixed: ClassVar = {"NSW": 0, "IBRION": -1, "ISIF": 2, "ML_LMLFF": False}
    reserved = frozenset({"KSPACING", "KGAMMA"})
    keyed_in_old_stores = frozenset({"ISYM", "SYMPREC"})
    path_only = keyed_in_old_stores | (
        {"NCORE", "NPAR", "KPAR", "NSIM", "LPLANE", "ALGO", "NELM", "NELMIN", "NELMDL", "LWAVE", "LCHARG"}
        | {"AMIX", "BMIX", "AMIX_MAG", "BMIX_MAG", "AMIN", "SYSTEM", "NWRITE"}
    )

    def __init__(self, settings: LabellerSettings, config: Config) -> None:
        tags = {str(name).upper(): as_meant(value) for name, value in settings.parameters.items()}
        adopted = adopt(config, "VASP") if tags.get("ENCUT") is None else None
        template = incar.read_template(Path(settings.incar).expanduser()) if settings.incar else {}
        if template.get("ISMEAR") in (-4, -5):
            template |= _IN_PLACE_OF_TETRAHEDRA
        if isinstance(spacing := template.pop("KSPACING", None), int | float) and settings.kspacing == "auto":
            settings = msgspec.structs.replace(settings, kspacing=max(spacing, 0.01))
        super().__init__(settings, overlaid(_tags_like(adopted) if adopted else {}, template, tags), adopted)
        self.require_numbers("ENCUT", "ISMEAR", "SIGMA", "AMIX", "AMIX_MAG", "NELM")
        if "ENCUT" not in self.parameters:
            raise InputError(
                "without ENCUT, the cutoff would change with the elements in a cell",
                place="labeller.parameters",
                remedy="give it in eV, as in {ENCUT: 520}, or list VASP's own output under `references`",
            )
        for name, value in tags.items():
            if not re.fullmatch(r"\w+", name) or re.search(r"[\n;]", str(value)):
                remedy = "give one INCAR tag with its value in each entry"
                raise InputError(f"{name!r} is not a single tag", place="labeller.parameters", remedy=remedy)

    def find_pseudopotential(self, element: str) -> Pseudopotential:
        titles = self.adopted.dft["pseudopotentials"] if self.adopted else {}
        title = titles.get(element, "").partition(" + ")[0]
        name = self.settings.pseudopotentials.get(element) or [*title.split()[1:], element][0]
        folder = self.settings.pseudo_dir or os.environ.get("VASP_PP_PATH")
        if not folder and self.settings.by_hand:
            return Pseudopotential(name)
        if not folder:
            remedy = (
                "name the folder that holds a folder with a POTCAR for each element, or set $VASP_PP_PATH"
            )
            raise InputError("VASP needs your POTCAR library", place="labeller.pseudo_dir", remedy=remedy)
        functional = {"CA": "LDA", "PZ": "LDA", "91": "PW91"}.get(
            str(self.parameters.get("GGA")).upper(), "PBE"
        )
        return find_potcar(Path(folder).expanduser(), element, name, functional, title)

    def _written(self, elements: Sequence[str]) -> dict[str, str]:
        return incar.as_text(self.parameters, dict.fromkeys(sorted(elements), 1))

    def recorded_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        potcars = {name: self.pseudopotential(name).name for name in sorted(elements)}
        defaults = {"ISPIN": "1", "LDAU": "F", "AEXX": "0.25", "HFSCREEN": "0"}
        found = vasp_tags.settings(defaults | self._written(elements), list(potcars.items()))
        return {"code": "VASP", **found, "pseudopotentials": potcars}

    def mistakes(self, elements: Sequence[str]) -> Iterator[InputError]:
        return incar.mistakes(self.parameters, sorted(elements))

    def starting_moments(self, elements: Sequence[str]) -> dict[str, float]:
        listed = {name: vasp_tags.numbers(self._written([name]).get("MAGMOM", "1")) for name in elements}
        return {name: max(map(abs, values or [0.0])) for name, values in listed.items()}

    def atom_order(self, frame: Frame) -> list[int]:
        return sorted(range(len(frame)), key=frame.species.__getitem__)

    def write_inputs(self, frame: Frame, folder: Path, failures: Sequence[str] = ()) -> None:
        counts = dict(sorted(Counter(frame.species).items()))
        tags = incar.as_text(self._tags(frame, failures), counts)
        # VASP refuses a left-handed cell. Its negative spans the same lattice.
        cell = frame.cell * np.sign(np.linalg.det(frame.cell))
        scaled = frame.positions[self.atom_order(frame)] @ np.linalg.inv(cell)
        files = {
            "INCAR": [f"{name} = {value}" for name, value in tags.items()],
            "KPOINTS": [
                "Grid of constant density",
                "0",
                "Monkhorst-Pack" if any(self.kshift(frame)) else "Gamma",
                " ".join(map(str, self.kpoints(frame))),
                "0 0 0",
            ],
            "POSCAR": [
                " ".join(counts),
                "1.0",
                *(f"{x:.12f} {y:.12f} {z:.12f}" for x, y, z in cell),
                " ".join(counts),
                " ".join(map(str, counts.values())),
                "Direct",
                *(f"{x:.12f} {y:.12f} {z:.12f}" for x, y, z in scaled),
            ],
        }
        potcars = [self.pseudopotential(name) for name in elements_of([frame])]
        if all(potcar.content for potcar in potcars):
            (folder / "POTCAR").write_bytes(b"".join(potcar.content or b"" for potcar in potcars))
        else:
            files["POTCAR.names"] = [potcar.name for potcar in potcars]
        for name, lines in files.items():
            (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _tags(self, frame: Frame, failures: Sequence[str]) -> dict[str, Any]:
        tags = self.parameters | self.fixed
        spinors = vasp_tags.spin(self._written(())) not in (NO_SPIN, COLLINEAR)
        if frame.te is not None:
            tags |= {"ISMEAR": -1, "SIGMA": round(BOLTZMANN * frame.te, 8)}
            if "NBANDS" not in tags:
                tags["NBANDS"] = self.hot_bands(frame, frame.te) * (2 if spinors else 1)
        return vasp_failures.mended(tags, failures, spinors)

    def has_ended(self, output: Path) -> bool:
        return bool(re.search(r"</modeling>|General timing and accounting", tail(output)))

    def complaint(self, log: str) -> str | None:
        return vasp_failures.fatal_message(log)

    def tidy(self, frame: Frame, folder: Path) -> None:
        # POTCARs are licensed, and a store is something that people share.
        (folder / "POTCAR").unlink(missing_ok=True)


def _tags_like(adopted: Adopted) -> dict[str, Any]:
    """Return the tags that repeat the references' calculations. Label keys depend on every one."""
    dft = adopted.dft
    tags = {"ENCUT": dft["cutoff"], **dft.get("options", {})}
    smearing = dft.get("smearing", "")
    if "smearing_width" in dft:
        order = {FERMI_DIRAC: -1, "Gaussian": 0}.get(smearing)
        tags |= {
            "ISMEAR": int(smearing.split()[-1]) if order is None else order,
            "SIGMA": dft["smearing_width"],
        }
    else:
        tags |= _IN_PLACE_OF_TETRAHEDRA
    if terms := {element: term for element, term in dft["hubbard"].items() if term}:
        shells = {element: vasp_tags.SHELLS.index(term["shell"]) for element, term in terms.items()}
        tags |= {
            "LDAU": True,
            "LDAUTYPE": int(next(iter(terms.values()))["form"].split()[-1]),
            "LDAUL": shells,
            "LDAUU": {element: term["U"] for element, term in terms.items()},
            "LDAUJ": {element: term["J"] for element, term in terms.items()},
            "LMAXMIX": max(tags.get("LMAXMIX", 2), 2 * max(shells.values())),
        }
    elif " + U" in dft.get("functional", "") and not dft["hubbard"]:
        raise InputError(
            "was computed with a Hubbard U, but does not record its values",
            path=adopted.origin,
            remedy="list VASP's own output under `references`, or give all tags in labeller.parameters",
        )
    if dft.get("spin", NO_SPIN) != NO_SPIN:
        moments = {
            name: _high_spin(name, name in terms) for name in dft["pseudopotentials"]
        } | adopted.moments
        tags |= {"ISPIN": 2} if dft["spin"] == COLLINEAR else {}
        tags["MAGMOM"] = moments
    return tags


def _high_spin(element: str, has_u: bool) -> list[float]:
    """Return a start for an element whose own is not recorded. A moment shrinks more easily than it grows."""
    from ase.data import atomic_numbers, ground_state_magnetic_moments

    number = atomic_numbers[element]
    is_magnetic = has_u or 23 <= number <= 28 or 58 <= number <= 69  # V to Ni, Ce to Tm
    return [
        max(float(ground_state_magnetic_moments[number]), _SMALL_MOMENT) if is_magnetic else _SMALL_MOMENT
    ]
