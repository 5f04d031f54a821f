"""Stands in for VASP, which cannot be distributed: checks the four input files, and answers with EMT.

It writes the parts of vasprun.xml that carry a result. The first line of the file that $STAND_IN_SCRIPT names
says how the next run goes: ok, unconverged, error or killed. Each run adds a line to $STAND_IN_SCRIPT.calls.
"""

import itertools
import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
from ase import Atoms, units
from ase.calculators.emt import EMT

ENTROPY_TERM = 0.02  # eV, between the free energy and the energy without entropy


def require(condition, complaint):
    if not condition:
        print("|     EEEEEEE  R     R  R     R  OOOOOOO  R     R     ###     ###     ###     |")
        print(f"|     {complaint}     |")
        print("|       ---->  I REFUSE TO CONTINUE WITH THIS SICK JOB ... BYE!!! <----       |")
        sys.exit(1)


def read_inputs():
    for name in ("INCAR", "KPOINTS", "POSCAR", "POTCAR"):
        require(Path(name).is_file(), f"No {name} found, STOPPING")
    incar = dict(map(str.strip, line.split("=")) for line in Path("INCAR").read_text().splitlines())
    require(incar["NSW"] == "0" and incar["IBRION"] == "-1", "not a static run")
    require(int(incar["ISIF"]) >= 2, "no stress tensor")
    require(incar["LWAVE"] in (".TRUE.", ".FALSE."), "not a Fortran truth value")

    _, automatic, centring, grid, shift = Path("KPOINTS").read_text().splitlines()
    require(automatic == "0" and centring[0] in "GM" and shift.split() == ["0"] * 3, "bad KPOINTS")
    grid = [int(word) for word in grid.split()]
    require(len(grid) == 3 and min(grid) > 0, "bad k-point grid")

    poscar = Path("POSCAR").read_text().splitlines()
    cell = float(poscar[1]) * np.loadtxt(poscar[2:5])
    require(np.linalg.det(cell) > 0, "the triple product of the basis vectors is negative")
    names, counts = poscar[5].split(), [int(word) for word in poscar[6].split()]
    require(poscar[7][0] == "D" and len(poscar) == 8 + sum(counts), "bad POSCAR")
    require(len(set(names)) == len(names), "a species comes in two blocks")

    titles = re.findall(r"TITEL\s*=\s*(.*\S)", Path("POTCAR").read_text())
    require([title.split()[1].split("_")[0] for title in titles] == names, "POTCAR does not match POSCAR")
    for tag, length in (("MAGMOM", sum(counts)), ("LDAUU", len(names)), ("LDAUL", len(names))):
        require(tag not in incar or len(incar[tag].split()) == length, f"wrong number of values for {tag}")
    scaled = np.loadtxt(poscar[8:], ndmin=2)
    atoms = Atoms(np.repeat(names, counts), scaled_positions=scaled, cell=cell, pbc=True, calculator=EMT())
    return incar, centring, grid, atoms, list(zip(counts, names, titles, strict=True))


def varray(name, rows):
    lines = ["<v>" + "".join(f" {value:16.8f}" for value in row) + " </v>" for row in rows]
    return "\n".join([f'<varray name="{name}" >', *lines, "</varray>"])


def energies(free):
    values = {"e_fr_energy": free, "e_wo_entrp": free + ENTROPY_TERM, "e_0_energy": free + ENTROPY_TERM / 2}
    return "\n".join(
        ["<energy>", *(f'<i name="{k}"> {v:16.8f} </i>' for k, v in values.items()), "</energy>"]
    )


def vasprun(incar, centring, grid, atoms, types, converged):
    energy, nelm, newline = atoms.get_potential_energy(), int(incar.get("NELM", 60)), "\n"
    excesses = [1.0, 1e-3, 1e-9, 0.0] if converged else [0.1 * (step % 2) for step in range(nelm)]
    geometry = f"""<crystal>
{varray("basis", atoms.cell)}
<i name="volume"> {atoms.get_volume():.8f} </i>
{varray("rec_basis", atoms.cell.reciprocal())}
</crystal>
{varray("positions", atoms.get_scaled_positions())}
</structure>"""
    ions = [(name, index + 1) for index, (count, name, _) in enumerate(types) for _ in range(count)]
    points = [np.divide(point, grid) for point in itertools.product(*map(range, grid))]
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<modeling>
<generator>
<i name="program" type="string">vasp </i>
<i name="version" type="string">6.3.2  </i>
</generator>
<incar>
<i name="ENCUT"> {float(incar["ENCUT"]):.8f}</i>
</incar>
<kpoints>
<generation param="{centring}">
<v type="int" name="divisions"> {grid[0]} {grid[1]} {grid[2]} </v>
</generation>
{varray("kpointlist", points)}
{varray("weights", [[1 / len(points)]] * len(points))}
</kpoints>
<parameters>
<separator name="electronic" >
<i name="ENMAX"> {float(incar["ENCUT"]):.8f}</i>
<i name="EDIFF"> {float(incar["EDIFF"]):.8f}</i>
<separator name="electronic smearing" >
<i type="int" name="ISMEAR"> {int(incar["ISMEAR"])}</i>
<i name="SIGMA"> {float(incar["SIGMA"]):.8f}</i>
</separator>
<separator name="electronic convergence" >
<i type="int" name="NELM"> {nelm}</i>
</separator>
</separator>
<separator name="ionic" >
<i type="int" name="NSW"> 0</i>
<i type="int" name="IBRION"> -1</i>
</separator>
<separator name="electronic exchange-correlation" >
<i type="string" name="GGA">{incar.get("GGA", "--")}</i>
</separator>
</parameters>
<atominfo>
<atoms> {len(atoms)} </atoms>
<types> {len(types)} </types>
<array name="atoms" >
<set>
{newline.join(f"<rc><c>{name:2}</c><c>{index:4}</c></rc>" for name, index in ions)}
</set>
</array>
<array name="atomtypes" >
<set>
{newline.join(f"<rc><c>{n:4}</c><c>{e:2}</c><c> 1.0</c><c> 3.0</c><c>  {t}  </c></rc>" for n, e, t in types)}
</set>
</array>
</atominfo>
<structure name="initialpos" >
{geometry}
<calculation>
{newline.join(f"<scstep>{newline}{energies(energy + excess)}{newline}</scstep>" for excess in excesses)}
<structure>
{geometry}
{varray("forces", atoms.get_forces())}
{varray("stress", -10 * atoms.get_stress(voigt=False) / units.GPa)}
{energies(energy + excesses[-1])}
</calculation>
</modeling>
"""


def next_outcome():
    if not (script := os.environ.get("STAND_IN_SCRIPT")):
        return "ok"
    with Path(script + ".calls").open("a") as calls:
        print(Path.cwd(), *sys.argv[1:], file=calls)
    outcome, _, rest = Path(script).read_text().partition("\n")
    Path(script).write_text(rest)
    return outcome or "ok"


def main():
    outcome = next_outcome()
    require(outcome != "error", "ZHEGV failed")
    text = vasprun(*read_inputs(), converged=outcome != "unconverged")
    Path("vasprun.xml").write_text(text[: len(text) // 2] if outcome == "killed" else text)
    if outcome == "killed":
        os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main()
