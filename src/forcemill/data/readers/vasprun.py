"""VASP's vasprun.xml, versions 4.6 to 6.

No XML parser is used: a killed run leaves the file ill-formed, VASP copies titles into it unescaped, and
patterns expand no entities. Machine-learned steps have no electronic iterations.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.text import read_blocks, to_number
from forcemill.data.readers.steps import CUT_OFF, DAMAGED, MACHINE_LEARNED, NO_FORCES, Step
from forcemill.data.readers.vasp import KBAR, DamagedStep, Run, element_of, pieces, volume_of
from forcemill.settings.data import ReadingSettings

_NUMBER = rb"(-?\d{1,12}\.\d{8,16})"
_VECTOR = re.compile(rb"<v>[ \t]*" + rb"(?:[ \t]+|(?=-))".join([_NUMBER] * 3) + rb"[ \t]*</v>")
_OCCUPATION = re.compile(rb"(-?\d\.\d{1,12})\s*</r>")
_FORCES = b'name="forces"'
_ENERGY_RESOLUTION = 1.5e-8  # eV; a difference of two numbers printed with eight decimals


def read_vasprun(path: PathName, reading: ReadingSettings) -> Iterator[Step]:
    run = None
    for piece, is_last in pieces(read_blocks(path), b"<calculation>"):
        if b"<!ENTITY" in piece or b"<!DOCTYPE" in piece:
            raise InputError(
                "declares XML entities or a document type, which VASP never does",
                path=path,
                remedy="use the file as VASP wrote it",
            )
        piece, restart, header = piece.partition(b"<modeling>")
        if run is not None:
            yield from _steps(piece, run, reading.energy, is_last or bool(restart))
        if (restart or run is None) and not is_last:
            run = _header((header or piece).decode(), path)
        elif restart:
            yield from [Step(None, MACHINE_LEARNED)] * header.count(_FORCES)


def _steps(piece: bytes, run: Run, energy: str, is_last: bool) -> Iterator[Step]:
    calculation, closed, after = piece.partition(b"</calculation>")
    iterations, _, labels = calculation.partition(b"<structure>")
    unfinished = is_last and not closed
    if _FORCES not in labels:
        yield Step(None, CUT_OFF if unfinished else NO_FORCES)
    elif b"<scstep>" not in iterations:
        yield Step(None, MACHINE_LEARNED)
    else:
        try:
            yield _step(iterations, labels, run, energy)
        except DamagedStep:
            yield Step(None, CUT_OFF if unfinished else DAMAGED)
    yield from [Step(None, MACHINE_LEARNED)] * after.count(_FORCES)


def _step(iterations: bytes, labels: bytes, run: Run, wanted: str) -> Step:
    start = labels.index(_FORCES)
    end = labels.find(b"</energy>", start)
    structure, labels, bands = labels[:start], labels[start:end], labels[end:]
    # A second structure would mean that this step's energy is lost, and that another's was found.
    if end < 0 or b"<crystal>" in labels or structure.count(b"<crystal>") != 1:
        raise DamagedStep
    cell = _vectors(structure, b"basis", 3)
    positions = _vectors(structure, b"positions", len(run.species)) @ cell
    forces = _vectors(labels, b"forces", len(run.species))
    stress = None
    if b'name="stress"' in labels:
        try:
            stress = -KBAR * _vectors(labels, b"stress", 3).ravel()[[0, 4, 8, 5, 2, 1]]
        except DamagedStep:
            if b"***" not in labels.partition(b'name="stress"')[2]:
                raise

    loop = _ground_state_loop(iterations)
    energy, electronic = _energy(labels, b"e_fr_energy"), _energy(loop[-1], b"e_fr_energy")
    if energy is None or electronic is None:
        raise DamagedStep
    # The closing energy adds dispersion to the electronic one, but also PV, which is no label.
    if energy != electronic:
        energy -= run.number("PSTRESS", 0) * KBAR * volume_of(cell)
    if wanted == "sigma0":
        # Before VASP 6 the closing e_0_energy is mislabelled; that of an iteration is right.
        extrapolated = _energy(loop[-1], b"e_0_energy")
        if extrapolated is None:
            raise DamagedStep
        energy += extrapolated - electronic
    before = _energy(loop[-2], b"e_fr_energy") if len(loop) > 1 else None
    change = None if before is None else max(abs(electronic - before) - _ENERGY_RESOLUTION, 0)
    magnetisation = _magnetisation(bands, run.kpoint_weights) if run.is_magnetic else None
    return run.step(cell, positions, energy, forces, stress, run.converged(len(loop), change), magnetisation)


def _magnetisation(text: bytes, weights: list[float]) -> float | None:
    """Return the difference of the two spins' occupations in μB. Only a run's last step lists them."""
    spins = text.partition(b"<eigenvalues>")[2].partition(b"</eigenvalues>")[0].split(b'comment="spin')[1:]
    electrons = [
        [sum(map(float, _OCCUPATION.findall(point))) for point in spin.split(b'comment="kpoint')[1:]]
        for spin in spins
    ]
    if not weights or list(map(len, electrons)) != [len(weights)] * 2:
        return None
    up, down = np.array(electrons) @ weights
    return abs(float(up - down))


def _ground_state_loop(text: bytes) -> list[bytes]:
    """Return the iterations up to the second that itemises its energy; a linear response may follow."""
    iterations = text.split(b"<scstep>")[1:]
    if len(iterations) != text.count(b"</scstep>"):
        raise DamagedStep
    itemised = [index for index, iteration in enumerate(iterations) if b'"alphaZ"' in iteration]
    if len(itemised) > 1 and itemised[1] > 1:
        return iterations[: itemised[1] + 1]
    return iterations


def _energy(text: bytes, name: bytes) -> float | None:
    found = re.search(b'name="' + name + rb'"\s*>[ \t]*' + _NUMBER + rb"\s*</i>", text)
    return float(found[1]) if found else None


def _vectors(text: bytes, name: bytes, count: int) -> Floats:
    rows = text.partition(b'name="' + name + b'"')[2].partition(b"</varray>")[0]
    found = _VECTOR.findall(rows)
    if len(found) != count:
        raise DamagedStep
    return np.array([float(word) for row in found for word in row]).reshape(count, 3)


def _header(text: str, path: PathName) -> Run:
    def section(name: str) -> str:
        return text.partition(f"<{name}")[2].partition(f"</{name}>")[0]

    def tags_in(part: str) -> dict[str, str]:
        # The first value counts: the section on response functions has a NELM of its own.
        found = re.findall(r'<[iv] [^<>]{0,40}name="(\w+)"[^<>]{0,40}>([^<]*)</[iv]>', part)
        return {name.upper(): value.strip() for name, value in reversed(found)}

    given = tags_in(section("incar"))
    tags = given | tags_in(section("parameters"))
    # Among the parameters, VASP 5 cuts these lists off after the first species.
    tags |= {name: given[name] for name in ("LDAUL", "LDAUU", "LDAUJ") if name in given}
    tags["ENCUT"] = tags.get("ENMAX", "")
    tags["METAGGA"] = given.get("METAGGA", "")
    atoms, _, types = section("atominfo").partition('name="atomtypes"')
    rows = [re.findall(r"<c>([^<]*)</c>", row) for row in types.split("<rc>")[1:]]
    total = re.search(r"<atoms>\s*(\d{1,15})\s*<", atoms)
    counts = [int(row[0]) for row in rows if len(row) == 5 and re.fullmatch(r"\s*[0-9]{1,15}\s*", row[0])]
    if not rows or len(counts) < len(rows) or total is None or not 0 < sum(counts) == int(total[1]):
        raise InputError(
            "its <atominfo> is missing, or its atom counts disagree", path=path, remedy="restore the file"
        )
    titles = [" ".join(row[4].split()) for row in rows]
    blocks = [(element_of(t, row[1], path), n, t) for t, row, n in zip(titles, rows, counts, strict=True)]
    mesh = re.search(r'name="divisions"\s*>\s*(\d{1,4})\s+(\d{1,4})\s+(\d{1,4})', section("kpoints"))
    kpoints = math.prod(map(int, mesh.groups())) if mesh else None
    volume = to_number(tags_in(text.partition('"initialpos"')[2][:2000]).get("VOLUME", ""))
    version = tags_in(section("generator")).get("VERSION", "")
    listed = section("kpoints").partition('name="weights"')[2].partition("</varray>")[0]
    weights = [float(word) for word in re.findall(r"<v>\s*(\d\.\d{1,16})\s*</v>", listed)]
    volume = abs(volume) if volume and abs(volume) < 1e30 else None
    return Run(path, version, tags, blocks, kpoints, volume, weights)
