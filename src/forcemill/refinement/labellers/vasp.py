"""VASP, with POTCARs from the user's own library."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from forcemill.base.arrays import BOLTZMANN
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.base.text import read_text
from forcemill.data.dft_settings import FERMI_DIRAC
from forcemill.refinement.labellers.program import DftProgram, Pseudopotential, as_meant, tail
from forcemill.settings.refinement import LabellerSettings

_WITHOUT_ELEMENT = {"LDAUL": -1}  # for an element that a mapping leaves out; 0 for other tags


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
    path_only = frozenset(
        {"NCORE", "NPAR", "KPAR", "NSIM", "LPLANE", "ALGO", "NELM", "NELMIN", "NELMDL", "LWAVE", "LCHARG"}
        | {"AMIX", "BMIX", "AMIX_MAG", "BMIX_MAG", "AMIN", "SYSTEM", "NWRITE"}
    )

    def __init__(self, settings: LabellerSettings) -> None:
        tags = {str(name).upper(): as_meant(value) for name, value in settings.parameters.items()}
        super().__init__(settings, tags)
        self.require_numbers("ENCUT", "ISMEAR", "SIGMA", "AMIX", "NELM")
        if "ENCUT" not in self.parameters:
            raise InputError(
                "without ENCUT, the cutoff would change with the elements in a cell",
                place="labeller.parameters",
                remedy="give it in eV, as in {ENCUT: 520}",
            )
        for name, value in tags.items():
            if not re.fullmatch(r"\w+", name) or re.search(r"[\n;]", str(value)):
                remedy = "give one INCAR tag with its value in each entry"
                raise InputError(f"{name!r} is not a single tag", place="labeller.parameters", remedy=remedy)

    def find_pseudopotential(self, element: str) -> Pseudopotential:
        name = self.settings.pseudopotentials.get(element, element)
        folder = self.settings.pseudo_dir or os.environ.get("VASP_PP_PATH")
        if not folder and self.settings.by_hand:
            return Pseudopotential(name)
        if not folder:
            remedy = "name the folder that holds a folder with a POTCAR for each element"
            raise InputError("VASP needs your POTCAR library", place="labeller.pseudo_dir", remedy=remedy)
        library = Path(folder).expanduser()
        paths = [library / name / file for file in ("POTCAR", "POTCAR.gz")]
        if not (path := next(filter(Path.is_file, paths), None)):
            others = sorted(
                str(path.parent.relative_to(library))
                for pattern in (f"{element}_*", f"*/{element}", f"*/{element}_*")
                for path in library.glob(f"{pattern}/POTCAR*")
            )
            raise InputError(
                f"holds no {name}/POTCAR",
                path=library,
                remedy=f"check labeller.pseudo_dir, or name a folder in labeller.pseudopotentials.{element}"
                + bool(others) * f": {', '.join(others)}",
            )
        text = read_text(path)
        title = text.strip().partition("\n")[0].strip()
        if not re.search(rf"\s{element}(?![a-z])", title):
            remedy = f"correct labeller.pseudopotentials.{element}"
            raise InputError(f"is for {title!r}, not for {element}", path=path, remedy=remedy)
        valence = re.search(r"ZVAL\s*=\s*(\d+\.?\d*)", text)
        content = text.removesuffix("\n").encode() + b"\n"
        return Pseudopotential(" ".join(title.split()), content, float(valence[1]) if valence else None)

    def expected_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        found = {name: self.pseudopotential(name) for name in elements}
        return {
            **super().expected_settings(elements),
            "code": "VASP",
            "cutoff": self.parameters["ENCUT"],
            "pseudopotentials": {name: potcar.name for name, potcar in found.items() if potcar.content},
        }

    def smearing(self) -> tuple[str, float] | None:
        tags = self.parameters
        name = {-1: FERMI_DIRAC, 0: "Gaussian"}.get(tags["ISMEAR"], f"Methfessel-Paxton {tags['ISMEAR']}")
        return (name, tags["SIGMA"]) if tags["ISMEAR"] >= -1 else None

    def atom_order(self, frame: Frame) -> list[int]:
        return sorted(range(len(frame)), key=frame.species.__getitem__)

    def write_inputs(self, frame: Frame, folder: Path, careful: bool = False) -> None:
        counts = dict(sorted(Counter(frame.species).items()))
        tags = self._tags(frame, careful)
        # VASP refuses a left-handed cell. Its negative spans the same lattice.
        cell = frame.cell * np.sign(np.linalg.det(frame.cell))
        scaled = frame.positions[self.atom_order(frame)] @ np.linalg.inv(cell)
        files = {
            "INCAR": [f"{name} = {_incar_value(name, value, counts)}" for name, value in tags.items()],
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

    def _tags(self, frame: Frame, careful: bool) -> dict[str, Any]:
        tags = self.parameters | self.fixed
        if frame.te is not None:
            tags |= {"ISMEAR": -1, "SIGMA": round(BOLTZMANN * frame.te, 8)}
            if "NBANDS" not in tags:
                spinors = tags.get("LNONCOLLINEAR") or tags.get("LSORBIT")
                tags["NBANDS"] = self.hot_bands(frame, frame.te) * (2 if spinors else 1)
        if careful:
            tags |= {"ALGO": "Normal", "AMIX": tags.get("AMIX", 0.4) / 3, "NELM": 2 * tags.get("NELM", 60)}
        return tags

    def has_ended(self, output: Path) -> bool:
        return bool(re.search(r"</modeling>|General timing and accounting", tail(output)))

    def complaint(self, log: str) -> str | None:
        # Only VASP's fatal messages: it prints many errors from which it recovers.
        box = re.search(r"EEEEEEE  R     R  R     R  OOOOOOO  R     R[^\n]*\n(.*?)---->", log, re.DOTALL)
        return " ".join(box[1].replace("|", " ").split()) if box else None

    def tidy(self, frame: Frame, folder: Path) -> None:
        # POTCARs are licensed, and a store is something that people share.
        (folder / "POTCAR").unlink(missing_ok=True)


def _incar_value(name: str, value: Any, counts: Mapping[str, int]) -> str:
    """Format a value. One given by element is listed by species, or by atom for MAGMOM."""
    if isinstance(value, Mapping):
        value = [
            value.get(element, _WITHOUT_ELEMENT.get(name, 0))
            for element, count in counts.items()
            for _ in range(count if name == "MAGMOM" else 1)
        ]
    if isinstance(value, list):
        return " ".join(_incar_value(name, entry, counts) for entry in value)
    return (".TRUE." if value else ".FALSE.") if isinstance(value, bool) else str(value)
