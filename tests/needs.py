"""What some tests need from outside the checkout. They skip without it, but fail in CI."""

import importlib.util
import os
import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def require(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(relative):
    require((SHARED / relative).exists(), f"needs ../shared/{relative} beside the checkout")
    return SHARED / relative


def program(name):
    require(shutil.which(name), f"needs the program {name}")
    return shutil.which(name)


def package(name):
    found = importlib.util.find_spec(name)
    require(found, f"needs the Python package {name}")
    return Path(found.origin).parent


def lammps_with(*styles):
    """Some LAMMPS here has these pair styles. The wheel lacks `pace`; FORCEMILL_LAMMPS may name another."""
    from forcemill.engine.external.lammps.choice import why_no_lammps

    reason = why_no_lammps(styles)
    require(reason is None, f"needs LAMMPS: {reason}")


def lammps_potential(name):
    return package("lammps") / "share/lammps/potentials" / name


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), flags=re.S | re.M)
