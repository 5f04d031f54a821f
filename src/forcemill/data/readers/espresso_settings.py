"""The settings and the magnetisation that pw.x prints."""

import re
from typing import Any

import numpy as np
from ase.data import chemical_symbols

from forcemill.base.arrays import Floats
from forcemill.data.dft_settings import (
    COLLINEAR,
    FERMI_DIRAC,
    NO_SPIN,
    NON_COLLINEAR,
    SPIN_ORBIT,
    TETRAHEDRA,
    functional_name,
    hubbard_term,
)
from forcemill.data.readers.units import HARTREE

_SMEARINGS = {"fermi-dirac": FERMI_DIRAC, "gaussian": "Gaussian", "methfessel-paxton": "Methfessel-Paxton 1"}
_DISPERSIONS = {
    "DFT-D3": r"DFT-D3 Dispersion",
    "DFT-D2": r"Parameters for Dispersion|Dispersion Correction\s*=",
    "MBD": r"Dispersion MBD|MBD Correction|Many-Body Dispersion",
    "TS": r"Dispersion T-S|TS-vdW",
    "XDM": r"XDM",
}
_DECIMAL = r"(-?\d{1,9}\.\d+)"
_BOHR = 0.529177  # Å
_FINEST_GRID = 64


def element_named(species: str) -> str:
    """pw.x allows any suffix, as in Fe1, Feup or Oa."""
    return (species[:2] if species[:2].capitalize() in chemical_symbols else species[:1]).capitalize()


def settings(text: str) -> dict[str, Any]:
    """Return the settings of one run as ``dft_settings`` describes them."""
    found: dict[str, Any] = {"code": "Quantum ESPRESSO"}
    options: dict[str, Any] = {}
    if version := re.search(r"Program PWSCF v\.(\S+)", text):
        found["version"] = version[1]
    if cutoff := re.search(rf"kinetic-energy cutoff\s*=\s*{_DECIMAL}", text):
        found["cutoff"] = round(float(cutoff[1]) * (HARTREE / 2), 3)
        options["ecutwfc"] = float(cutoff[1])
    if cutoff := re.search(rf"charge density cutoff\s*=\s*{_DECIMAL}", text):
        options["ecutrho"] = float(cutoff[1])
    if functional := re.search(r"Exchange-correlation\s*=([^(\n]*)", text):
        found["functional"] = functional_name(functional[1])
        if "functional enforced from input" in text:
            options["input_dft"] = " ".join(functional[1].split())
    if smearing := re.search(rf"([A-Za-z-]{{1,30}}) smearing, width \(Ry\)=\s*{_DECIMAL}", text):
        found["smearing"] = _SMEARINGS.get(smearing[1].lower(), smearing[1])
        found["smearing_width"] = float(smearing[2]) * (HARTREE / 2)
    elif "(tetrahedron method)" in text:
        found["smearing"] = TETRAHEDRA
    if files := re.findall(r"PseudoPot\. #\s*\d+ for\s+([A-Za-z]+)\s+read from file:?\s+(.*)", text):
        found["pseudopotentials"] = {
            name.capitalize(): file.rpartition("/")[2].strip() for name, file in files
        }
        found["hubbard"] = {name: {} for name in found["pseudopotentials"]} | _hubbard(text, options)
        found["spin"] = _spin(text)
        found["dispersion"] = next((k for k, mark in _DISPERSIONS.items() if re.search(mark, text)), "none")
    if density := _kpoint_density(text):
        found["kpoint_density"] = density
    return found | ({"options": options} if options else {})


def magnetism(text: str) -> dict[str, Any]:
    """Return the moments that a run began with, and the magnetisation that it ended with."""
    found: dict[str, Any] = {}
    table = re.search(r"Starting magnetic structure\s+atomic species\s+magnetization\n((?:.*\d\n)+)", text)
    if table:
        given = {name: float(value) for name, value in re.findall(rf"(\S+)\s+{_DECIMAL}", table[1])}
        sites = dict(re.findall(r"^\s*(\d+)\s+(\S+)\s+tau\(", text, re.MULTILINE))
        for name in sites.values():
            found.setdefault("start", {}).setdefault(element_named(name), []).append(given.get(name, 0.0))
    for kind in ("total", "absolute"):
        last = text.rfind(f"{kind} magnetization  ")
        if last >= 0 and (parts := re.findall(_DECIMAL, text[last : last + 100].partition("\n")[0])):
            found[kind] = round(float(np.linalg.norm(np.array(parts, dtype=float))), 3)
    return found


def _spin(text: str) -> str:
    if re.search(r"calculation with spin-orbit", text):
        return SPIN_ORBIT
    if "Noncollinear calculation" in text:
        return NON_COLLINEAR
    return COLLINEAR if "Starting magnetic structure" in text or "total magnetization" in text else NO_SPIN


def _hubbard(text: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return the term of each element that has one, and note in ``options`` how the input asked for it."""
    card: dict[str, Any] = {}
    for kind, species, shell, value in re.findall(
        rf"^\s*(U|J0?)\((\w+)-(\d[spdf])\)\s*=\s*{_DECIMAL}", text, re.MULTILINE
    ):
        card.setdefault(kind, {})[f"{element_named(species)}-{shell}"] = float(value)
    if card and (projectors := re.search(r"Hubbard projectors:\s*(\S+)", text)):
        options["hubbard"] = {"projectors": projectors[1], **card}
        return hubbard_of_card(options["hubbard"])
    # Before version 7.1, a table stood in the card's place.
    table = re.search(r"Simplified LDA\+U calculation.*\n.*\n((?:.*\d\n)+)", text)
    rows = re.findall(rf"(\S+)\s+(\d)\s+{_DECIMAL}\s+{_DECIMAL}\s+{_DECIMAL}", table[1]) if table else []
    return {element_named(name): hubbard_term(float(u), float(j)) for name, _, u, _, j in rows}


def hubbard_of_card(card: dict[str, Any]) -> dict[str, Any]:
    """Return the terms by element of a HUBBARD card, given as {"projectors": ..., "U": {"Ni-3d": 4.6}}."""
    exchange = card.get("J0", {}) | card.get("J", {})
    return {
        manifold.partition("-")[0]: hubbard_term(
            u, exchange.get(manifold, 0.0), manifold[-1], f"{card['projectors']} projectors"
        )
        for manifold, u in card.get("U", {}).items()
    }


def _kpoint_density(text: str) -> int | None:
    volume = re.search(rf"unit-cell volume\s*=\s*{_DECIMAL}", text)
    listed = re.search(r"number of k points=\s*(\d{1,7}).*\n(?:.*\n)?((?:\s*k\(.*\n)*)", text)
    if not (volume and listed):
        return None
    points = re.findall(rf"\(\s*{_DECIMAL}\s*{_DECIMAL}\s*{_DECIMAL}\), wk =\s*{_DECIMAL}", listed[2])
    axes = re.findall(rf"a\(\d\) = \(\s*{_DECIMAL}\s*{_DECIMAL}\s*{_DECIMAL}", text)[:3]
    if points and len(axes) == 3:
        count = _grid_size(np.array(points, dtype=float), np.array(axes, dtype=float))
    else:
        # From 100 points on, pw.x lists none. Most then stand for as many as there are symmetries.
        group = re.search(r"(\d{1,2}) Sym\. Ops\.(, with inversion)?", text)
        count = int(listed[1]) * (0.75 * int(group[1]) * (1 if group[2] else 2) if group else 2)
    return round(count * float(volume[1]) * _BOHR**3) if count else None


def _grid_size(points: Floats, axes: Floats) -> float | None:
    """Return the size of the full grid, from the irreducible points (2π/alat) with their weights."""
    at_gamma = np.abs(points[:, :3]).max(axis=1) < 1e-6
    if points[at_gamma, 3].sum() > 0:
        return float(points[:, 3].sum() / points[at_gamma, 3].sum())
    size = 1
    for along in (points[:, :3] @ axes.T).T:
        for count in range(1, _FINEST_GRID + 1):
            steps = along * count
            if any(np.abs(steps + shift - np.round(steps + shift)).max() < 1e-3 for shift in (0, 0.5)):
                size *= count
                break
        else:
            return None
    return size
