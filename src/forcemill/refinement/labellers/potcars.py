"""Finding POTCARs in a user's library."""

import os
import re
import subprocess
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.base.text import read_text
from forcemill.refinement.labellers.program import Pseudopotential

_FILES = ("POTCAR", "POTCAR.gz", "POTCAR.Z")
# The folders below $VASP_PP_PATH in ASE's layout.
_FOLDERS = {"PBE": ("potpaw_PBE",), "LDA": ("potpaw_LDA", "potpaw"), "PW91": ("potpaw_GGA",)}


def find_potcar(root: Path, element: str, name: str, functional: str, title: str | None) -> Pseudopotential:
    """Return the POTCAR in the folder ``name``. Of several libraries, one that has the ``title`` goes first.

    ``root`` holds such folders itself, or one library of them for each functional.
    """
    version = os.environ.get("VASP_PP_VERSION")
    kinds = _FOLDERS.get(functional, _FOLDERS["PBE"])
    libraries = [root, *(root / (f"{kind}.{version}" if version else kind) for kind in kinds)]
    others = sorted(set(root.glob("potpaw*")) - set(libraries))
    if title:
        matching = (_read(path, element) for path in _paths(libraries + others, name))
        if found := next((potcar for potcar in matching if potcar.name == title), None):
            return found
    if paths := _paths(libraries, name):
        return _read(paths[0], element)
    choices = sorted(
        str(path.parent.relative_to(root))
        for pattern in (f"{element}_*", f"*/{element}", f"*/{element}_*")
        for path in root.glob(f"{pattern}/POTCAR*")
    )
    raise InputError(
        f"holds no {name}/POTCAR, by itself or in {libraries[1].name}",
        path=root,
        remedy=f"check labeller.pseudo_dir, or name a folder in labeller.pseudopotentials.{element}"
        + bool(choices) * f": {', '.join(choices)}",
    )


def _paths(libraries: list[Path], name: str) -> list[Path]:
    return [path for library in libraries for file in _FILES if (path := library / name / file).is_file()]


def _read(path: Path, element: str) -> Pseudopotential:
    text = _uncompressed(path) if path.suffix == ".Z" else read_text(path)
    title = text.strip().partition("\n")[0].strip()
    if not re.search(rf"\s{element}(?![a-z])", title):
        remedy = f"correct labeller.pseudopotentials.{element}"
        raise InputError(f"is for {title!r}, not for {element}", path=path, remedy=remedy)
    valence = re.search(r"ZVAL\s*=\s*(\d+\.?\d*)", text)
    content = text.removesuffix("\n").encode() + b"\n"
    return Pseudopotential(" ".join(title.split()), content, float(valence[1]) if valence else None)


def _uncompressed(path: Path) -> str:
    """Old libraries come in the format of `compress`, which Python cannot read."""
    try:
        run = subprocess.run(["gzip", "-dc"], input=path.read_bytes(), capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise InputError("cannot be unpacked with gzip", path=path, remedy="unpack it yourself") from error
    return run.stdout.decode(errors="replace")
