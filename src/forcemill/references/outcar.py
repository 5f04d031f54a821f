"""VASP's OUTCAR, versions 4.6 to 6.

The text is cut at every electronic iteration. The piece after a step's last iteration holds all its labels,
in whichever order the version prints them, so nothing is ever taken from a neighbouring step. Fortran prints
a fixed number of decimals: that separates fused columns, and exposes a number that was cut or damaged.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from forcemill.arrays import Floats, PathName, Settings
from forcemill.errors import InputError
from forcemill.references.steps import CUT_OFF, DAMAGED, MACHINE_LEARNED, NO_FORCES, Step
from forcemill.references.vasp import KBAR, DamagedStep, Run, element_of, pieces
from forcemill.text import read_blocks, to_number

_MARKER = b"- Iteration"
_MODEL_STEP = b" ML "  # follows the marker where a machine-learned step was cut off from its neighbours
_TAGS = ("ENCUT", "NELM", "EDIFF", "NSW", "IBRION", "ICHARG", "ISMEAR", "SIGMA", "GGA", "METAGGA", "IVDW")
_TAG = re.compile(rf"(?<![\w-])({'|'.join(_TAGS)}|LHFCALC|LUSE_VDW|LDAU)[ \t]*=[ \t]*([^\s;]+)")
_ENERGIES = re.compile(
    rb"FREE ENERGIE[^\n]*\s+-+\s+free\s+energy\s+TOTEN\s+=\s*(-?\d+\.(\d+))\s+eV[^\n]*\s+"
    rb"energy\s+without[^\n]*?energy\(sigma->0\)\s*=\s*(-?\d+\.(\d+))\s"
)
_CHANGE = re.compile(rb"total energy-change[^:\n]*:\s*([^\s(]+)")
_VOLUME = re.compile(rb"volume of cell\s*:\s*(\d+\.\d\d)\s")
_TO_VOIGT = [0, 1, 2, 4, 5, 3]  # from xx yy zz xy yz zx


def read_outcar(path: PathName, reading: Settings) -> Iterator[Step]:
    run = cell = None
    in_step = after_model_step = in_response = False
    blocks = (block.replace(b"ML FREE ENERGIE", _MARKER + _MODEL_STEP) for block in read_blocks(path))
    for piece, is_last in pieces(blocks, _MARKER):
        # Runs that were restarted are often joined into one file.
        header = b""
        if b"ions per type" in piece:
            start = max(piece.rfind(b" vasp.", 0, piece.rfind(b"ions per type")), 0)
            piece, header, is_last = piece[:start], piece[start:], True
        if run is None:
            pass
        elif piece.startswith(_MODEL_STEP):
            # The model predicts every step; DFT follows the prediction only where it is in doubt.
            if after_model_step:
                yield Step(None, MACHINE_LEARNED)
            after_model_step = True
        elif not in_response:
            after_model_step, in_step = False, True
            if b"FREE ENERGIE" in piece or b"TOTAL-FORCE" in piece:
                in_step, in_response = False, b"Linear response" in piece
                step = _step(piece, run, cell, reading["energy"], is_last)
                cell = cell if step.frame is None else step.frame.cell
                yield step
        if is_last and (in_step or after_model_step):
            yield Step(None, CUT_OFF if in_step else MACHINE_LEARNED)
        if header:
            run, cell = _header(header, path)
            in_step = after_model_step = in_response = False
        elif run is None and not is_last:
            raise InputError(
                "has steps but no line 'ions per type'", path=path, remedy="restore the start of the file"
            )


def _step(piece: bytes, run: Run, cell: Floats | None, energy: str, is_last: bool) -> Step:
    table = piece.find(b"TOTAL-FORCE")
    if table < 0 or b"(ML)" in piece[table : table + 40]:
        finished = not is_last or b"LOOP+" in piece
        return Step(None, NO_FORCES if finished else CUT_OFF)
    before = piece[:table]
    try:
        rows = _table(piece, table, 1, len(run.species), 6)
        cell = _cell(before, cell)
        energies = _ENERGIES.search(piece)
        if energies is None or len(energies[2]) != len(energies[4]):
            raise DamagedStep
        value = float(energies[1 if energy == "free" else 3])
        return run.step(cell, rows[:, :3], value, rows[:, 3:], _stress(before, cell), _converged(before, run))
    except DamagedStep:
        return Step(None, CUT_OFF if is_last and b"LOOP+" not in piece else DAMAGED)


def _converged(text: bytes, run: Run) -> bool:
    changes = _CHANGE.findall(text)
    counter = re.match(rb"\s*[\d*]+\(\s*(\d{1,9})\)", text)
    if b"EDIFF was not reached" in text or b"hard stop" in text:
        return False
    iterations = int(counter[1]) + len(changes) - 1 if counter and changes else 10**9
    return run.converged(iterations, to_number(changes[-1].decode()) if changes else None)


def _cell(text: bytes, earlier: Floats | None) -> Floats:
    start = text.rfind(b"direct lattice vectors")
    if start < 0:
        if earlier is None or b"VOLUME and BASIS" in text:
            raise DamagedStep
        return earlier
    cell = _table(text, start, 0, 3, 3)
    volume = _VOLUME.search(text, max(start - 200, 0), start)
    if volume and abs(abs(np.linalg.det(cell)) - float(volume[1])) > 0.011:
        raise DamagedStep
    return cell


def _stress(text: bytes, cell: Floats) -> Floats | None:
    """Return the stress from the line in kbar or, if that has overflowed, from the virial above it."""
    start = text.rfind(b"FORCE on cell")
    if start < 0 and b"in kB" not in text:
        return None
    lines = re.search(rb"\n\s*Total([^\n]*)\s+in kB([^\n]*)\n", text[max(start, 0) :])
    volume = abs(float(np.linalg.det(cell)))
    if lines is None or volume == 0:
        raise DamagedStep
    for line, unit in ((lines[2], KBAR), (lines[1], 1 / volume)):
        if b"**" not in line:
            decimals = len(line.rstrip().rpartition(b".")[2])
            return -unit * _rows([line], (decimals,) * 6)[0, _TO_VOIGT]
    return None


def _table(text: bytes, heading: int, skip: int, count: int, columns: int) -> Floats:
    """Return the first columns of the rows that start ``skip`` lines below the heading's line."""
    *lines, _unfinished = text[heading:].split(b"\n", 2 * (1 + skip + count))
    rows = [line for line in lines if line.strip()][1 + skip : 1 + skip + count]
    if len(rows) < count:
        raise DamagedStep
    try:
        return _rows(rows, (5, 5, 5, 6, 6, 6) if columns == 6 else (9, 9, 9))
    except DamagedStep:
        # Some builds print more digits, the same number for each component of a vector.
        decimals = [len(digits) for digits in re.findall(rb"\.(\d+)", rows[0])[:columns:3]]
        if len(decimals) != columns // 3:
            raise
        return _rows(rows, tuple(number for number in decimals for _ in range(3)))


def _rows(lines: list[bytes], decimals: tuple[int, ...]) -> Floats:
    found = _row_pattern(decimals).findall(b"\n".join(lines))
    if len(found) != len(lines):
        raise DamagedStep
    return np.array([float(word) for row in found for word in row]).reshape(len(lines), -1)


@lru_cache(maxsize=16)
def _row_pattern(decimals: tuple[int, ...]) -> re.Pattern[bytes]:
    numbers = b"".join(rb"[ \t]*+(-?\d{1,12}+\.\d{%d})" % count for count in decimals)
    return re.compile(b"^" + numbers + rb"(?![^\s-])", re.MULTILINE)


def _header(header: bytes, path: PathName) -> tuple[Run, Floats | None]:
    text = header.decode()
    # VASP 6 echoes the INCAR first, so the last value of a tag is the one VASP used.
    settings = _TAG.findall(text)
    tags = dict(settings)
    # Only the echo has SIGMA to more than two decimals.
    widths = [to_number(value) for tag, value in settings if tag == "SIGMA"]
    if widths and widths[0] is not None and widths[-1] is not None and abs(widths[0] - widths[-1]) < 0.0051:
        tags["SIGMA"] = str(widths[0])
    if "LDA+U is selected" in text:
        tags["LDAU"] = "T"
    counts = _counts(text, path)
    titles = [" ".join(title.split()) for title in re.findall(r"^\s?POTCAR:(.*)", text, re.MULTILINE)]
    stated = re.findall(r"VRHFIN\s*=\s*([A-Za-z]*)", text)
    # Each pseudopotential is named in a list and again as it is read.
    titles, again = titles[: len(counts)], titles[len(counts) :]
    if len(titles) < len(counts) or (again and again[: len(counts)] != titles):
        raise InputError(
            f"its POTCAR lines do not name its {len(counts)} species", path=path, remedy="restore the file"
        )
    stated = stated if len(stated) == len(counts) else [""] * len(counts)
    blocks = [(element_of(t, s, path), n, t) for t, s, n in zip(titles, stated, counts, strict=True)]
    try:
        cell = _cell(header.partition(b"ML FORCE")[0], None)
    except DamagedStep:
        cell = None
    version = re.search(r"vasp\.(\d+(?:\.\d+){0,2})", text)
    volume = None if cell is None else abs(float(np.linalg.det(cell)))
    return Run(path, version[1] if version else "", tags, blocks, _kpoints(text), volume), cell


def _counts(text: str, path: PathName) -> list[int]:
    line = re.search(r"ions per type =([ \t\d]{1,400})$", text, re.MULTILINE)
    total = re.search(r"NIONS\s*=\s*(\d{1,15})", text)
    if line:
        # A count of four digits fills its column and touches the one before it.
        fields = line[1].rstrip()
        by_column = [fields[max(end - 4, 0) : end] for end in range(len(fields), 0, -4)][::-1]
        for words in (fields.split(), " ".join(by_column).split()):
            counts = [int(word) for word in words]
            if counts and min(counts) > 0 and (total is None or sum(counts) == int(total[1])):
                return counts
    raise InputError(
        "its line 'ions per type' does not add up to NIONS", path=path, remedy="restore the file"
    )


def _kpoints(text: str) -> float | None:
    """Return the number of k-points in the full zone: the sum of the irreducible points' weights."""
    table = re.search(r"irreducible k-points:\s+Following reciprocal[^\d]{0,200}([-\d.\s]+)", text)
    weights = [to_number(word) for word in table[1].split()[3::4]] if table else []
    total = sum(weight for weight in weights if weight)
    return total if 0 < total < 1e9 else None
