"""The settings of the crystals, their properties and the verdict."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from forcemill.settings.kinds import (
    ALL_BY_DEFAULT,
    UNIQUE,
    Auto,
    IfGiven,
    NotNegative,
    Positive,
    registered,
)
from forcemill.settings.section import Section

PropertyName = Annotated[str, registered("properties")]
LabellerProperty = Annotated[str, registered("labeller_properties")]
Tolerance = NotNegative | Literal[False]


class CrystalSettings(Section, frozen=True):
    """A crystal, from a file or from a formula and a structure."""

    file: IfGiven[str] = None
    """A structure file, such as a POSCAR, CIF or extended XYZ. Its last structure is taken."""
    formula: IfGiven[str] = None
    """A chemical formula, such as Cu or Ni3Al. With a labeller, one with fractions, such as Cu0.7Ni0.3,
    names a solid solution: its elements become crystals, and their random alloy is explored."""
    structure: IfGiven[str] = None
    """fcc, bcc, hcp, sc, diamond, a15, omega; b1 (rocksalt), b2 (cesiumchloride), b3 (zincblende), b4
    (wurtzite), l10; fluorite, rutile, c11b, c15; l12, d03, d019, d022; perovskite. An element may leave it
    out, and gets its usual structure."""
    a: IfGiven[Positive] = None
    """The conventional cell's edge, in Å. Estimated from atomic radii if left out."""
    c: IfGiven[Positive] = None
    """The third edge of a hexagonal or tetragonal cell, in Å."""
    name: IfGiven[str] = None
    """The crystal's name in results. By default, from the file or the formula and structure."""
    reference: IfGiven[Annotated[dict[str, Any], registered("reference")]] = None
    """Known values, from DFT or experiment. They are shown beside the potential's, and judged."""
    fit: IfGiven[Annotated[dict[str, float], registered("fit")]] = None
    """The reference values that are also targets of the fit, each with its weight. At weight 1, missing a
    value by its unit (below) costs as much as an error of 0.01 eV/Å in every force."""


class ValidateSettings(Section, frozen=True):
    """Which properties are computed, and under what conditions."""

    properties: Annotated[list[PropertyName], UNIQUE, ALL_BY_DEFAULT] = []
    """The jobs to run after the relaxation. An empty list leaves only the lattice."""
    melting_point: bool = False
    """Also find the melting point, by coexistence in LAMMPS. It takes minutes."""
    labeller_properties: Annotated[list[LabellerProperty], UNIQUE] = []
    """The properties whose reference values the labeller computes, with the same code."""
    references_from_data: bool = True
    """Judge properties against the values that the reference set itself determines."""
    supercell_atoms: Annotated[int, Meta(ge=16)] = 200
    """The least number of atoms around a point defect. Phonons take twice as many, MD half."""
    md_steps: Annotated[int, Meta(ge=100)] = 1000
    """The length of each MD run."""
    temperature: Positive | None = None
    """Of the ordinary MD runs, in K. By default 300, or less for a soft crystal."""
    hot_temperature: Positive | None = None
    """Of the hot MD run, in K. By default a rough melting point, from the bulk modulus."""
    compression: Annotated[float, Meta(gt=0, lt=0.8)] = 0.15
    """The fraction of the volume that is taken away for the compressed MD run."""
    te: NotNegative | None = None
    """The electron temperature in K, for a potential that depends on it. By default its lowest."""


class AcceptSettings(Section, frozen=True):
    """The tolerances of the verdict. `false` turns a check off. `auto` allows the error that the key's
    description gives, plus twice the uncertainty of a reference value that comes from the data."""

    labels: bool = True
    """The reference data must hold no certain mistake of the kinds that `forcemill check` names."""
    relative_force_error: Tolerance = 0.4
    """The held-out force RMSE, as a fraction of the data's RMS force."""
    force_rmse: Tolerance = False
    """The held-out force RMSE, in eV/Å."""
    energy_rmse: Tolerance = 0.1
    """The held-out energy RMSE, in eV/atom."""
    stress_rmse: Tolerance = 10
    """The held-out stress RMSE, in GPa."""
    lattice_constants: Auto | Tolerance = "auto"
    """The relative error of each lattice constant that has a reference value. `auto` is 1%."""
    energies: Auto | Tolerance = "auto"
    """The error of cohesive, formation and structure energies with reference values, in eV/atom. `auto` is
    0.2 for the cohesive energy, 20% for formation energies and 30% for structures, but at least 0.03."""
    elastic_constants: Auto | Tolerance = "auto"
    """The error of each elastic constant with a reference value, and of the bulk modulus, as a fraction of
    the largest of those reference values. `auto` is 10% of each, or 5% of C11 if that is more."""
    phonons: Tolerance = 0.25
    """The relative error of the highest phonon frequency, if it has a reference value."""
    defects: Auto | Tolerance = "auto"
    """The relative error of vacancy, interstitial, surface and stacking-fault energies with reference
    values. `auto` is 15%, but at least 0.1 eV for a point defect and 0.015 J/m² for a fault."""
    thermal: Tolerance = False
    """The relative error of the thermal expansion and melting point, with reference values."""
    stable_crystals: bool = True
    """Each crystal must relax within its symmetry and meet Born's criteria, and the first one's defects must
    cost energy."""
    imaginary_frequency: Tolerance = 0.2
    """The largest imaginary phonon frequency, in THz."""
    lower_structure: Auto | Tolerance = "auto"
    """How far a competing structure may lie below the first crystal, in eV/atom, beyond what the references
    show. `auto` is 0.01, and leaves out any structure that the references put lower too."""
    negative_fault: Tolerance = 0.001
    """How far below zero the first crystal's stacking fault may lie, in J/m², unless the references show a
    negative one too. It is not checked if `lower_structure` is off."""
    hole_barrier: Tolerance = 100
    """A hole at short range is tolerated only behind a wall this high, in eV."""
    stable_dynamics: bool = True
    """Hot and compressed MD must neither explode nor collapse."""
    energy_drift: Tolerance = 0.001
    """The drift of the total energy in NVE, in eV/atom/ps."""
    lammps: bool = True
    """The export must give the potential's energies, forces and stresses in LAMMPS."""
