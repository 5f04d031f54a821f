"""Which format a file has, judged by its content."""

import os
import re
from contextlib import closing
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import decompressed, read_blocks
from forcemill.data.readers import cp2k, deepmd, stored_label
from forcemill.data.readers.potfit_config import looks_like_potfit_config

EMPTY = "empty"
PART = "part of a DeePMD folder"  # read along with the coordinates
CONVERT = "convert it to extended XYZ, for example with ASE or dpdata, and check the numbers"

_HEAD = 1 << 16  # bytes
_COMMENTS = rb"(\s*+#[^\n]*+)*+\s*+"
# Formats that hold labels. Those that ASE reads have its names.
_BINARY = {
    "traj": rb"(- of Ulm|AFFormat)ASE-Trajectory",
    "gpw": rb"(- of Ulm|AFFormat)GPAW",
    "db": rb"SQLite format 3\0(?s:.*)CREATE TABLE systems",
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_STARTS = {
    "vasprun": rb"\s*+(<\?xml[^>]*>\s*+)?(<!DOCTYPE\s+)?<?modeling\b",
    "cp2k": rb"\s*+\d+[ \t]*\n" + cp2k.COMMENT.pattern.encode(),
    "potfit": rb"(\s*+(##|# )[^\n]*+)*+\s*+#N\s",
    "extxyz": rb"\s*+\d+[ \t]*\n(?i:\s*+[^\n]*(properties|lattice|energy)\s*=)",
    "outcar": rb"(?s:.*?)(?m:^)\s?vasp\.\d\.\d(?s:.*)\n\s?(executed on|INCAR:|POTCAR:)",
    "json": rb'\s*+\{"1": \{\s*+"(calculator|cell|ctime)"',
    "label": stored_label.SIGNATURE,
    "ml-ab": rb"(?i)[^\n]*+[\s*]*+The\s+number\s+of\s+configurations\s++-----|\s*+\S++\s++Version\s++\*{5}",
    "mlip": _COMMENTS + rb"(?i:BEGIN_CFG)\s",
    "n2p2": _COMMENTS + rb"(?i:begin\b[^\n]*+\s++(comment|lattice|atom|energy|charge)\s)",
    "fitsnap": _COMMENTS + rb'\{\s*+"Dataset"\s*+:\s*+\{(?s:.*)"(Data|\w+Style)"',
}
# Each is searched for in the head of a file, where single spaces stand for any blanks.
_BANNERS = {
    "espresso-out": rb"Program PWSCF v",
    "gpaw-out": rb"___ ___ ___ _ _ _",
    "aims-output": rb"Invoking FHI-aims \.\.\.|Basic array size parameters: \| Number of species",
    "abinit-out": rb"\.Version \S+ of ABINIT",
    "gaussian-out": rb"Entering Gaussian System",
    "orca-output": rb"\* O R C A \*",
    "nwchem-out": rb"Northwest Computational Chemistry Package",
    "castep-castep": rb"CCC AA SSS TTTTT EEEEE PPPP",
    "cp2k-out": rb"CP2K\| version string",
}
# Too little to tell them from other files in a folder, but enough for a file that is named.
_IF_NAMED = {
    EMPTY: rb"[\s\0]*+\Z",
    "extxyz": rb"\s*+[-+]?\d+[ \t]*(\n|\Z)",
    "outcar": rb"(?s:.*)ions per type|\s*+vasp\.\d",
    "vasprun": rb"\s*+<\?xml(?s:.*)(<!ENTITY|<!DOCTYPE|<generator>)|\s*+<\?xml[^\n]*+\s*+\S*+\Z",
}
# Programs whose output holds labels, but is not read.
_OTHER_CODES = {
    "ABACUS": rb"ABACUS v\d|WELCOME TO ABACUS|Atomic-orbital Based Ab-initio",
    "SIESTA": rb"Siesta Version|WELCOME TO SIESTA",
    "Quantum ESPRESSO's cp.x": rb"Program CP v",
    "OpenMX": rb"Welcome to OpenMX|This calculation was performed by OpenMX|\(Hartree\) Temperature=",
    "PWmat": rb"atoms, ?Iteration",
    "DFTB+": rb"DFTB\+ (release|development)|Fermi distribution function Calculation with",
    "Psi4": rb"Psi4: An Open-Source",
    "Q-Chem": rb"Welcome to Q-Chem",
    "CPMD": rb"PROGRAM CPMD STARTED",
    "CRYSTAL": rb"\* CRYSTAL ?\d\d \*",
    "JDFTx": rb"\* JDFTx \d",
    "Octopus": rb"Running octopus",
    "Elk": rb"Elk (code )?version \S+ started",
    "exciting": rb"EXCITING \S+ started",
    "SPARC": rb"\* SPARC \(version",
    "WIEN2k": rb":LABEL\d: using WIEN2k",
    "Turbomole": rb"TURBOMOLE (V|rev)",
    "ONETEP": rb"Linear-Scaling Ab Initio Total Energy Program",
}
# Files that lie beside the one to read: what each is, and what to give instead.
_WRONG_FILES = {
    rb"Program (?!PWSCF)[A-Za-z0-9-]+ v\.\S+ starts on": (
        "output of a tool of Quantum ESPRESSO",
        "that of pw.x",
    ),
    rb"<qes:espresso": ("the XML of Quantum ESPRESSO", "the text that pw.x printed"),
    rb"\ALAMMPS \(\d": ("a log of LAMMPS", "the results of DFT"),
    rb"N E dE d eps ncg": ("VASP's OSZICAR or screen output", "the OUTCAR or vasprun.xml of the run"),
}


def recognise(path: PathName, named: bool = True) -> str | None:
    """Return a file's format, or None. A file that was not ``named`` must be one that can hold labels."""
    if not Path(path).is_file():
        cause = "is not a regular file" if os.path.lexists(path) else "does not exist"
        raise InputError(cause, path=path, remedy="check the path")
    if deepmd.system_of(Path(path)):
        return "deepmd" if deepmd.is_coordinates(Path(path)) else PART
    with closing(decompressed(path, _HEAD)) as chunks:
        raw = next(chunks, b"")
    if kind := _first_match(_BINARY, raw):
        return kind
    if raw.startswith(_HDF5):  # VASP keeps wave functions and densities in such files too
        return "vaspout" if named or "vaspout" in Path(path).name else None
    if not named and b"\0\0\0\0" in raw[:1000]:
        return None
    head = _head(path)
    if kind := _first_match(_STARTS, head):
        return kind
    spaced = _single_spaced(head)
    kind = _first_found(_BANNERS, spaced)
    if kind or not named:
        return kind
    if what := other_code(path):
        raise InputError(f"is {what}, which is not read", path=path, remedy=CONVERT)
    for banner, (what, instead) in _WRONG_FILES.items():
        if re.search(banner, spaced):
            raise InputError(f"is {what}, which is not read", path=path, remedy=f"give {instead}")
    return "potfit" if looks_like_potfit_config(head.decode()) else _first_match(_IF_NAMED, head)


def other_code(path: PathName) -> str | None:
    """Return what a file is, if it is the output of a known program that is not read."""
    code = _first_found(_OTHER_CODES, _single_spaced(_head(path)))
    return code and f"output of {code}"


def _head(path: PathName) -> bytes:
    with closing(read_blocks(path, _HEAD)) as blocks:
        head = next(blocks, b"")
        while len(head.strip()) < 1000 and len(head) < _HEAD * 16 and (block := next(blocks, b"")):
            head += block
    return head.replace("\N{NO-BREAK SPACE}".encode(), b" ")


def _single_spaced(text: bytes) -> bytes:
    return b" ".join(text.split())


def _first_found(banners: dict[str, bytes], head: bytes) -> str | None:
    return next((kind for kind, banner in banners.items() if re.search(banner, head)), None)


def _first_match(signatures: dict[str, bytes], head: bytes) -> str | None:
    return next((kind for kind, signature in signatures.items() if re.match(signature, head)), None)
