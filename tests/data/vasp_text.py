"""Small OUTCAR and vasprun.xml files, laid out as VASP lays them out, with known content."""

from dataclasses import dataclass

import numpy as np

KBAR = 0.1 / 160.21766208


@dataclass
class Ionic:
    cell: np.ndarray
    positions: np.ndarray
    forces: np.ndarray
    kbar: np.ndarray  # xx yy zz xy yz zx, positive under compression
    energy: float
    changes: tuple = (1.0, 1e-7)

    @property
    def stress(self):
        return -KBAR * self.kbar[[0, 1, 2, 4, 5, 3]]


def run(steps=3, atoms=3, seed=0):
    rng = np.random.default_rng(seed)
    return [
        Ionic(
            (np.diag([4.0, 5.0, 6.0]) * atoms ** (1 / 3) + rng.normal(0, 0.1, (3, 3))).round(6),
            (np.arange(atoms)[:, None] * [1.3, 1.1, 0.9] + rng.normal(0, 0.1, (atoms, 3))).round(5),
            rng.normal(0, 1, (atoms, 3)).round(6),
            rng.normal(0, 30, 6).round(5),
            round(-10 - rng.random(), 8),
        )
        for _ in range(steps)
    ]


def _row(values, form):
    texts = [format(value, form) for value in values]
    width = int(form.split(".")[0])
    return "".join(text if len(text) <= width else "*" * width for text in texts)


def _lattice(cell):
    rows = zip(cell, np.linalg.inv(cell).T, strict=True)
    return (
        f"  volume of cell : {np.linalg.det(cell):11.2f}\n"
        "      direct lattice vectors                 reciprocal lattice vectors\n"
        + "".join(f"   {_row(a, '13.9f')}   {_row(b, '13.9f')}\n" for a, b in rows)
    )


def outcar(steps, blocks=(("Ni", 2), ("Al_sv", 1)), version="5.4.4", encut=400, ismear=1, echo=""):
    text = f" vasp.{version} 18Apr17 complex\n INCAR:\n{echo}"
    text += 2 * "".join(f" POTCAR:    PAW_PBE {name} 02Aug2007\n" for name, _ in blocks)
    text += f"   number of ions     NIONS = {sum(count for _, count in blocks):6d}\n"
    text += "   ions per type =            " + "".join(f"{count:4d}" for _, count in blocks) + "\n"
    text += f"   ENCUT  =  {encut:.1f} eV\n   NELM   =      3;   NELMIN=  2\n   EDIFF  = 0.1E-04\n"
    text += f"   NSW    =     9\n   IBRION =      0\n   ISMEAR = {ismear:5d};   SIGMA  =   0.09\n"
    text += _lattice(steps[0].cell)
    for number, step in enumerate(steps, start=1):
        for count, change in enumerate(step.changes, start=1):
            text += f"------- Iteration {number:6d}({count:4d})  -------\n"
            text += f" total energy-change (2. order) :{change:14.7E}  ( 0.1000000E-06)\n"
            text += f"  free energy    TOTEN  = {step.energy + 5:18.8f} eV\n"
        text += "------- aborting loop because EDIFF is reached -------\n"
        energies = (
            "  FREE ENERGIE OF THE ION-ELECTRON SYSTEM (eV)\n  -----------\n"
            f"  free  energy   TOTEN  = {step.energy:18.8f} eV\n\n"
            f"  energy  without entropy= {step.energy + 0.5:17.8f}"
            f"  energy(sigma->0) = {step.energy + 0.25:17.8f}\n"
        )
        rows = zip(step.positions, step.forces, strict=True)
        forces = (
            "  FORCE on cell =-STRESS in cart. coord.  units (eV):\n"
            f"  Total  {_row(step.kbar * KBAR * np.linalg.det(step.cell), '12.5f')}\n"
            f"  in kB  {_row(step.kbar, '12.5f')}\n"
            f" VOLUME and BASIS-vectors are now :\n{_lattice(step.cell)}"
            " POSITION               TOTAL-FORCE (eV/Angst)\n -----------\n"
            + "".join(f"{_row(x, '13.5f')}   {_row(f, '14.6f')}\n" for x, f in rows)
            + " -----------\n"
        )
        text += energies + forces if version < "5.3" else forces + energies
        text += "     LOOP+:  cpu time    1.00: real time    1.00\n"
    return text


def _varray(name, rows):
    vectors = "".join(f"<v> {' '.join(_row([value], '16.8f') for value in row)} </v>\n" for row in rows)
    return f'<varray name="{name}" >\n{vectors}</varray>\n'


def _energies(free, sigma0):
    values = {"e_fr_energy": free, "e_0_energy": sigma0}
    return (
        "<energy>\n" + "".join(f'<i name="{k}"> {v:15.8f} </i>\n' for k, v in values.items()) + "</energy>\n"
    )


def vasprun(steps, blocks=(("Ni", 2), ("Al_sv", 1)), pstress=0.0, dispersion=0.0, icharg=2):
    tags = {"ENMAX": 400, "NELM": 3, "EDIFF": 1e-5, "PSTRESS": pstress, "ICHARG": icharg}
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<modeling>\n<incar>\n'
    text += '<i type="string" name="SYSTEM">Ni & Al <unescaped></i>\n</incar>\n<parameters>\n'
    text += "".join(f'<i name="{name}"> {value}</i>\n' for name, value in tags.items())
    text += f"</parameters>\n<atominfo>\n<atoms> {sum(count for _, count in blocks)} </atoms>\n"
    text += '<array name="atomtypes" >\n'
    for name, count in blocks:
        text += (
            f"<rc><c>{count:4d}</c><c>{name[:2]}</c><c>1.0</c><c>3.0</c><c> PAW_PBE {name} 2007</c></rc>\n"
        )
    text += "</array>\n</atominfo>\n"
    for step in steps:
        text += "<calculation>\n"
        electronic = step.energy - dispersion
        for count in range(len(step.changes)):
            energy = electronic - sum(step.changes[count + 1 :])
            text += f"<scstep>\n{_energies(energy, energy + 0.25)}</scstep>\n"
        text += f"<structure>\n<crystal>\n{_varray('basis', step.cell)}</crystal>\n"
        text += _varray("positions", step.positions @ np.linalg.inv(step.cell)) + "</structure>\n"
        text += _varray("forces", step.forces) + _varray(
            "stress", step.kbar[[[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
        )
        text += (
            _energies(step.energy + pstress * KBAR * np.linalg.det(step.cell), -0.001) + "</calculation>\n"
        )
    return text + "</modeling>\n"


def matches(frame, step):
    pairs = ((frame.cell, step.cell), (frame.positions, step.positions), (frame.forces, step.forces))
    return (
        abs(frame.energy - step.energy) < 2e-8
        and all(np.abs(ours - theirs).max() < 2e-7 for ours, theirs in pairs)
        and (frame.stress is not None and np.abs(frame.stress - step.stress).max() < 1e-7)
    )
