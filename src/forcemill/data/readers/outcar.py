"""VASP's OUTCAR, versions 4.6 to 6.

The text is cut at every electronic iteration. The piece after a step's last iteration holds all its labels,
in whichever order the version prints them, so nothing is ever taken from a neighbouring step. Fortran prints
a fixed number of decimals: that separates fused columns, and exposes a number that was cut or damaged.
"""

import math
import re
from collections.abc import Iterator

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import read_blocks, to_number
from forcemill.data.readers import vasp_tags
from forcemill.data.readers.number_tables import parse_fixed_rows
from forcemill.data.readers.steps import CUT_OFF, DAMAGED, MACHINE_LEARNED, NO_FORCES, Step
from forcemill.data.readers.vasp import KBAR, DamagedStep, Run, element_of, pieces, volume_of
from forcemill.settings.data import ReadingSettings

_MARKER = b"- Iteration"
_MODEL_STEP = b" ML "  # follows the marker where a machine-learned step was cut off from its neighbours
_TAGS = ("NELM", "EDIFF", "NSW", "IBRION", "ICHARG", *vasp_tags.SINGLE_VALUED)
_TAG = re.compile(rf"(?<![\w-])({'|'.join(_TAGS)})[ \t]*=[ \t]*([^\s;]+)")
_LIST = re.compile(r"(?<![\w-])(LDAU[LUJ]|MAGMOM)[ \t]*=([-+*.\d \t]+)")
_ENERGIES = re.compile(
    rb"FREE ENERGIE[^\n]*\s+-+\s+free\s+energy\s+TOTEN\s+=\s*(-?\d+\.(\d+))\s+eV[^\n]*\s+"
    rb"energy\s+without[^\n]*?energy\(sigma->0\)\s*=\s*(-?\d+\.(\d+))\s"
)
_CHANGE = re.compile(rb"total energy-change[^:\n]*:\s*([^\s(]+)")
_COUNTER = re.compile(rb"\s*[\d*]+\(\s*(\d{1,9})\)")
_STRESS = re.compile(rb"Total([^\n]*+)\s+in kB([^\n]*)\n")
_VOLUME = re.compile(rb"volume of cell\s*:\s*(\d+\.\d\d)\s")
_TO_VOIGT = [0, 1, 2, 4, 5, 3]  # from xx yy zz xy yz zx


def read_outcar(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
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
            after_model_step, in_step = False, not (is_last and b"General timing" in piece)
            table = piece.find(b"TOTAL-FORCE")
            if table >= 0 or b"FREE ENERGIE" in piece:
                in_step, in_response = False, piece.find(b"Linear response", max(table, 0)) >= 0
                step = _step(piece, table, run, cell, reading.energy, is_last)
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


def _step(piece: bytes, table: int, run: Run, cell: Floats | None, energy: str, is_last: bool) -> Step:
    """Return the step whose table of forces has its heading at ``table``."""
    if table < 0 or b"(ML)" in piece[table : table + 40]:
        finished = not is_last or b"LOOP+" in piece
        return Step(None, NO_FORCES if finished else CUT_OFF)
    # Bands can fill most of a piece. They stand between the last iteration and the end of the loop.
    end_of_loop = piece.rfind(b"aborting loop", 0, table)
    before = piece[max(end_of_loop, 0) : table]
    try:
        rows = _table(piece, table, 2, len(run.species), (5, 5, 5, 6, 6, 6))
        cell = _cell(before, cell)
        energies = _ENERGIES.search(piece, max(end_of_loop, 0))
        if energies is None or len(energies[2]) != len(energies[4]):
            raise DamagedStep
        value = float(energies[1 if energy == "free" else 3])
        converged = _converged(piece, table, before[:60], run)
        magnetisation = _magnetisation(piece, table) if run.is_magnetic else None
        return run.step(
            cell, rows[:, :3], value, rows[:, 3:], _stress(before, cell), converged, magnetisation
        )
    except DamagedStep:
        return Step(None, CUT_OFF if is_last and b"LOOP+" not in piece else DAMAGED)


def _magnetisation(piece: bytes, table: int) -> float | None:
    """Return the length of the cell's moment in the last iteration, in μB."""
    line = re.match(
        rb"[^\n]*magnetization([^\n]+)", piece[piece.rfind(b"number of electron ", 0, table) :][:200]
    )
    parts = vasp_tags.numbers(line[1].decode()) if line else None
    return math.hypot(*parts) if parts else None


def _converged(piece: bytes, table: int, verdict: bytes, run: Run) -> bool:
    if b"EDIFF was not reached" in verdict or b"hard stop" in verdict:
        return False
    counter = _COUNTER.match(piece)
    # One more than the counter says, in case damage has merged two iterations.
    if counter and int(counter[1]) + 1 < run.number("NELM", 0):
        return True
    changes = _CHANGE.findall(piece, 0, table)
    iterations = int(counter[1]) + max(len(changes) - 1, 0) if counter else 10**9
    return run.converged(iterations, to_number(changes[-1].decode()) if changes else None)


def _cell(text: bytes, earlier: Floats | None) -> Floats:
    start = text.rfind(b"direct lattice vectors")
    if start < 0:
        if earlier is None or b"VOLUME and BASIS" in text:
            raise DamagedStep
        return earlier
    cell = _table(text, start, 1, 3, (9, 9, 9))
    volume = _VOLUME.search(text, max(start - 200, 0), start)
    if volume and abs(volume_of(cell) - float(volume[1])) > 0.011:
        raise DamagedStep
    return cell


def _stress(text: bytes, cell: Floats) -> Floats | None:
    """Return the stress from the line in kbar or, if that has overflowed, from the virial above it."""
    start = text.find(b"FORCE on cell")
    if start < 0 and b"in kB" not in text[:5000]:
        return None
    lines = _STRESS.search(text, max(start, 0))
    if lines is None or volume_of(cell) == 0:
        raise DamagedStep
    for line, unit in ((lines[2], KBAR), (lines[1], 1 / volume_of(cell))):
        if b"**" not in line:
            decimals = min(len(line.rstrip().rpartition(b".")[2]), 99)
            return -unit * _table(line + b"\n", 0, 0, 1, (decimals,) * 6)[0, _TO_VOIGT]
    return None


def _table(text: bytes, heading: int, skip: int, count: int, decimals: tuple[int, ...]) -> Floats:
    """Return the first columns of the rows that start ``skip`` lines below ``heading``."""
    rows = parse_fixed_rows(text, heading, skip, count, decimals)
    if rows is None and skip:
        # Some builds print more digits, the same number for each component of a vector.
        printed = re.findall(rb"\.(\d+)", text[heading : heading + 600])[: len(decimals) : 3]
        if 3 * len(printed) == len(decimals):
            rows = parse_fixed_rows(text, heading, skip, count, [len(d) for d in printed for _ in range(3)])
    if rows is None:
        raise DamagedStep
    return rows


def _header(header: bytes, path: PathName) -> tuple[Run, Floats | None]:
    text = header.decode()
    # VASP 6 echoes the INCAR first, so the last value of a tag is the one VASP used.
    settings = _TAG.findall(text)
    tags = {"LDAU": "F"} | dict(settings) | _lists(text)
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
    volume = None if cell is None else volume_of(cell)
    return Run(path, version[1] if version else "", tags, blocks, _kpoints(text), volume), cell


def _lists(text: str) -> dict[str, str]:
    """Return the tags with a value for each species or atom."""
    found: dict[str, str] = {}
    for tag, listed in _LIST.findall(text):
        # Only the echo of the INCAR has U to more than one decimal. It counts if VASP's own list agrees.
        echoed, used = vasp_tags.numbers(found.get(tag, "")) or [], vasp_tags.numbers(listed) or []
        if len(echoed) != len(used) or any(abs(a - b) > 0.051 for a, b in zip(echoed, used, strict=True)):
            found[tag] = listed
    return found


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
        "its line 'ions per type' does not add up to NIONS",
        path=path,
        remedy="use the run's vasprun.xml (some versions of VASP list only ten species here)",
    )


def _kpoints(text: str) -> float | None:
    """Return the number of k-points in the full zone: the sum of the irreducible points' weights."""
    table = re.search(r"irreducible k-points:\s+Following reciprocal[^\d]{0,200}([-\d.\s]+)", text)
    weights = [to_number(word) for word in table[1].split()[3::4]] if table else []
    total = sum(weight for weight in weights if weight)
    return total if 0 < total < 1e9 else None
