"""What ASE leaves out of Quantum ESPRESSO's output: unfinished and unconverged steps, and the settings."""

import re
from typing import Any

from forcemill.data.dft_settings import FERMI_DIRAC
from forcemill.data.readers.xyz_dialects import UNITS

_ENERGY = "\n!    total energy"
_SMEARINGS = {"fermi-dirac": FERMI_DIRAC, "gaussian": "Gaussian", "methfessel-paxton": "Methfessel-Paxton 1"}
_DECIMAL = r"(\d{1,9}\.\d+)"


def finished_part(text: str) -> str:
    """Return the output without a last step whose forces or stress may still have been to come."""
    before, energy, after = text.rpartition(_ENERGY)
    followed = re.search(
        r"JOB DONE|Writing (output|config|all)|init_run|BFGS Geometry|Entering Dynamics", after
    )
    return text if followed or not energy else before + "\n"


def convergence(text: str) -> list[bool]:
    """Return for each total energy whether its electronic loop converged."""
    verdicts = (re.search(r"convergence (has been|NOT) achieved", part) for part in text.split(_ENERGY)[1:])
    return [verdict is None or verdict[1] != "NOT" for verdict in verdicts]


def settings(text: str) -> dict[str, Any]:
    """Return the settings as ``dft_settings`` describes them."""
    found: dict[str, Any] = {"code": "Quantum ESPRESSO"}
    if version := re.search(r"Program PWSCF v\.(\S+)", text):
        found["version"] = version[1]
    if cutoff := re.search(rf"kinetic-energy cutoff\s*=\s*{_DECIMAL}", text):
        found["cutoff"] = round(float(cutoff[1]) * UNITS["Ry"], 3)
    if functional := re.search(r"Exchange-correlation\s*=([^(\n]*)", text):
        found["functional"] = " ".join(functional[1].split())
    if smearing := re.search(rf"([A-Za-z-]{{1,30}}) smearing, width \(Ry\)=\s*{_DECIMAL}", text):
        found["smearing"] = _SMEARINGS.get(smearing[1].lower(), smearing[1])
        found["smearing_width"] = float(smearing[2]) * UNITS["Ry"]
    if files := re.findall(r"PseudoPot\. #\s*\d+ for\s+([A-Za-z]+)\s+read from file:?\s+(.*)", text):
        found["pseudopotentials"] = {
            name.capitalize(): file.rpartition("/")[2].strip() for name, file in files
        }
    return found
