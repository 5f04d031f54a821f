"""KIM models that Debian's openkim-models installs, and a user's class, for several test files."""

import needs
import numpy as np
from ase.build import bulk

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.families.fit import check_model, fit_potential
from forcemill.validation.verification.identities import computer

SW = "SW_StillingerWeber_1985_Si__MO_405512056662_005"
EDIP = "EDIP_JustoBazantKaxiras_1998_Si__MO_958932894036_002"
TERSOFF = "Tersoff_LAMMPS_Tersoff_1989_SiC__MO_171585019474_003"
ALUMINIUM = "EAM_Dynamo_ErcolessiAdams_1994_Al__MO_123629422045_005"
MORSE = needs.ROOT / "examples/own-model/morse.py"


def installed(name):
    from forcemill.engine.external.kim import library

    needs.require(not library.why_no_kim(), "needs the KIM API")
    needs.require(name in library.installed(), f"needs the KIM model {name}")
    return name


def labelled(teacher, element, count=6):
    """Strained and rattled cubic cells with the teacher's labels."""
    compute, random, frames = computer(teacher), np.random.default_rng(0), []
    for _ in range(count):
        atoms = bulk(element, cubic=True)
        atoms.set_cell(atoms.cell @ (np.eye(3) + random.uniform(-0.05, 0.05, (3, 3))), scale_atoms=True)
        atoms.rattle(0.12, rng=random)
        frame = Frame.from_atoms(atoms)
        frame.energy, frame.forces, slopes = compute(frame)
        frame.stress = slopes / frame.volume
        frames.append(frame)
    return frames


def fitted(frames, model, previous=None, **sections):
    config = complete({"model": {"core": False, **model}, "uncertainty": {"ensemble": "none"}, **sections})
    check_model(config)
    return fit_potential(frames, config, previous=previous)
