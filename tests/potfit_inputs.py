"""Small potfit inputs of our own, and what several tests do with them."""

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine


def analytic(interaction, *blocks, elements="Cu Ag", header=""):
    """Return a format 0 file. In a block, semicolons stand for line ends."""
    count = sum(block.startswith("type") for block in blocks)
    body = "\n\n".join(block.replace("; ", "\n") for block in blocks)
    return f"#F 0 {count}\n#T {interaction}\n#C {elements}\n{header}#E\n\n{body}\n"


def tabulated(interaction, *tables, elements="Cu", slopes=None, header=""):
    """Return a format 3 file from (function, first x, last x, knots); a radial one ends at 0."""
    text = f"#F 3 {len(tables)}\n#T {interaction}\n#C {elements}\n{header}"
    text += (f"#G {slopes}\n" if slopes else "") + "#E\n\n"
    text += "".join(f"{first} {last} {count}\n" for _, first, last, count in tables)
    for function, first, last, count in tables:
        text += "\n" + (f"{(function(first + 1e-6) - function(first)) / 1e-6:.6f} 0\n" if slopes else "")
        text += "".join(f"{value:.10f}\n" for value in function(np.linspace(first, last, count)))
    return text


LJ = "type lj_sc; cutoff 5; eps 0.1 0.01 1; sigma 2.3 2 3; h 1 1 1"
MORSE = "type morse_sc; cutoff 5; D 0.3 0.1 1; a 1.5 1 2; r0 2.7 2 3; h 1 1 1"
DECAY = "type exp_decay_sc; cutoff 4.5; a 1.5 0.1 9; b 1.1 0.5 2; h 0.8 0.8 0.8"
BJS = "type bjs; cutoff 3; F0 -2 -5 0; g 0.6 0.6 0.6; F1 0.02 -1 1"
PARABOLA = "type parabola; cutoff 1; a 0.5 0 1; b 0.2 0 1; c 0.05 0 1"
CHARGES = "elstat; ratio 1 2; charge_Cu 1.2 0.5 2; kappa 0.2 0.2 0.2"
DIPOLES = (
    "alpha_Cu 0 0 0; alpha_Ag 0.04 0.01 0.1; b_CuCu 0 0 0; b_CuAg 3.1 1 5; b_AgAg 1.7 1 5; "
    "c_CuCu 0 0 0; c_CuAg -20 -40 0; c_AgAg 3 0 9"
)
TERSOFF = (
    "type tersoff_pot; cutoff 3.2; A {A} 1 9000; B 470 1 900; lambda 2.48 1 4; mu 1.73 1 3; gamma 0.01 0 1; "
    "n 0.79 0.5 2; c 4.8 1 9; d 2 1 9; h -0.6 -1 0; S 3.2 3.2 3.2; R 2.7 2.7 2.7"
)
TWO_BODY = (
    "type stiweb_2; cutoff 3.8; A 177 1 900; B 15 1 90; p 4 4 4; q 0 0 0; delta 2.1 1 3; a1 3.8 3.8 3.8"
)
THREE_BODY = "type stiweb_3; cutoff 3.8; gamma 2.5 1 4; a2 3.7 3.7 3.7"
PHI = (lambda r: (np.exp(-3 * (r - 2.6)) - 2 * np.exp(-1.5 * (r - 2.6))) * (5 - r) ** 2 / 20, 1.9, 5, 9)
RHO = (lambda r: (5 - r) ** 2 / 80, 1.9, 5, 6)
EMBEDDING = (lambda rho: (rho - 1) ** 2 - 2, 0.2, 1.8, 5)
WEAK = (lambda r: (5 - r) ** 2 / 200, 1.9, 5, 5)
BEND = (lambda cosine: (cosine + 0.3) ** 2, -1, 1, 5)

POTENTIALS = {
    "pair": analytic(
        "PAIR", "cp_Cu -1 -3 0; cp_Ag 0.5 0 1", "global 1; w 0.9 0.5 2", LJ, MORSE, LJ[:-7] + "w!"
    ),
    "eam": analytic("EAM", LJ, MORSE, LJ, DECAY, DECAY, BJS, BJS),
    "ang": analytic("ANG", MORSE, DECAY, PARABOLA, elements="Cu"),
    "meam": analytic("MEAM", MORSE, DECAY, BJS, DECAY, PARABOLA, elements="Cu"),
    "elstat": analytic("ELSTAT", CHARGES, LJ, MORSE.replace("morse", "ms"), LJ, header="## dp_cut 7.0 dsf\n"),
    "dipole": analytic("ELSTAT", f"{CHARGES}; {DIPOLES}", LJ, MORSE, LJ, header="## dp_cut 7.0 wolf\n"),
    "stiweb": analytic("STIWEB", TWO_BODY, THREE_BODY, "type lambda; cutoff 3.8; l 45 1 90", elements="Cu"),
    "tersoff": analytic(
        "TERSOFF",
        *(TERSOFF.format(A=A) for A in (1830, 1700, 1900)),
        "type tersoff_mix; cutoff 3.2; chi 0.9 0.5 1; omega 1.2 1 2",
    ),
    "pair_table": tabulated("PAIR", PHI),
    "eam_table": tabulated("EAM", PHI, RHO, EMBEDDING, slopes="2 2 2"),
    "tbeam_table": tabulated("TBEAM", PHI, RHO, EMBEDDING, WEAK, EMBEDDING),
    "adp_table": tabulated("ADP", PHI, RHO, EMBEDDING, WEAK, WEAK),
    "meam_table": tabulated("MEAM", PHI, RHO, EMBEDDING, WEAK, BEND),
}


def structures(elements, count=6, seed=0):
    """Return rattled fcc cells of eight atoms, from compressed to stretched."""
    random = np.random.default_rng(seed)
    sites = np.array([[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]])
    sites = np.vstack([sites, sites + np.array([1, 0, 0])])
    return [
        Frame(
            tuple(random.permutation(np.resize(elements, 8)).tolist()),
            sites * edge + random.normal(0, 0.08, (8, 3)),
            np.diag([2 * edge, edge, edge]),
        )
        for edge in np.linspace(3.5, 4.1, count)
    ]


def labelled(potential, frames):
    """Give the frames the potential's energy, forces and stress."""
    engine = Engine(potential)
    for frame in frames:
        result = engine.predict(Batch([frame], potential.elements, potential.cutoff))
        frame.energy, frame.forces, frame.stress = result.energies[0], result.forces, result.stresses[0]
    return frames


def labels(potential, seed=0):
    frames = labelled(potential, structures(potential.elements, 3, seed))
    return np.concatenate([np.hstack([frame.energy, frame.forces.ravel(), frame.stress]) for frame in frames])
