"""Harmonic phonons by phonopy: dispersion along seekpath's path, density of states, thermal properties."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from ase import Atoms, units

from forcemill.base.arrays import Floats
from forcemill.base.figures import COLOURS, GREY, Plot, new_figure
from forcemill.base.records import Record
from forcemill.settings.kinds import Positive
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.charts import Chart, with_labeller
from forcemill.validation.checks import Check, excused, not_run
from forcemill.validation.crystals.cells import primitive_cell, repeats_for
from forcemill.validation.definition import Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.properties.dynamics import Dynamics, Spectrum
from forcemill.validation.records import CrystalProperties, PropertyResult, Region
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Subject

if TYPE_CHECKING:
    from phonopy import Phonopy

_PATH_POINTS = 200
_MESH_MODES = 10000  # wave vectors times branches, before symmetry
# Symmetry saves force calculations, which matters for DFT's small cells. Finding it in a large supercell
# takes far longer than a potential needs for the displacements saved.
_SYMMETRY_ATOMS = 100
_ZERO = 1e-3  # THz; the acoustic branches at Γ are zero only to rounding
_TEMPERATURES = np.arange(0.0, 1001.0, 20.0)  # K
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", "_")


class PathLeg(Record):
    labels: list[str]  # of its two ends
    distances: list[float]  # 1/Å
    frequencies: list[list[float]]  # THz, (points, branches)


class HarmonicThermal(Record):
    """Per atom. A value that overflowed is None once it is stored."""

    temperatures: list[float]  # K
    free_energy: list[float | None]  # eV
    entropy: list[float | None]  # k_B
    heat_capacity: list[float | None]  # k_B


class HarmonicModes(Record):
    supercell_atoms: int
    dispersion: list[PathLeg]
    dos: Spectrum
    thermal: HarmonicThermal | None


class Phonons(PropertyResult):
    phonon_min_thz: float
    phonon_max_thz: float
    phonons: HarmonicModes


def phonons(subject: Subject, crystal: Crystal) -> Phonons:
    """Return frequencies in THz; an imaginary one is given as negative."""
    model = _harmonic_model(subject, crystal.conventional)
    dispersion = _dispersion(model)
    primitive = model.primitive
    spacing = (3 * len(primitive) / (_MESH_MODES * primitive.volume)) ** (1 / 3)
    model.run_mesh(1 / spacing, is_gamma_center=True)
    on_path = np.vstack([segment.frequencies for segment in dispersion])
    frequencies = np.concatenate([on_path.ravel(), model.mesh.frequencies.ravel()])
    lowest, highest = float(frequencies.min()), float(frequencies.max())
    model.run_total_dos(freq_min=lowest - 0.02 * highest, freq_max=1.04 * highest, freq_pitch=highest / 150)
    details = HarmonicModes(
        supercell_atoms=len(model.supercell),
        dispersion=dispersion,
        dos=Spectrum(
            model.total_dos.frequency_points.tolist(), (model.total_dos.dos / len(primitive)).tolist()
        ),
        # Imaginary modes have no free energy. A few slight ones near Γ come from the supercell's size.
        thermal=_thermal_properties(model) if lowest > -0.02 * highest else None,
    )
    return Phonons(lowest if lowest < -_ZERO else 0.0, highest, details)


def _harmonic_model(subject: Subject, conventional: Atoms) -> "Phonopy":
    from phonopy import Phonopy
    from phonopy.structure.atoms import PhonopyAtoms

    repeats = repeats_for(conventional, 2 * subject.settings.supercell_atoms)
    to_primitive = (primitive_cell(conventional).cell.array @ np.linalg.inv(conventional.cell.array)).T
    unit = PhonopyAtoms(
        symbols=conventional.get_chemical_symbols(),
        cell=conventional.cell.array,
        scaled_positions=conventional.get_scaled_positions(),
        masses=conventional.get_masses(),
    )
    model = Phonopy(
        unit,
        np.diag(repeats),
        primitive_matrix=np.rint(6 * to_primitive) / 6,
        is_symmetry=len(unit) * repeats.prod() <= _SYMMETRY_ATOMS,
    )
    model.generate_displacements(distance=subject.precision.displacement)
    model.forces = [
        subject.forces(Atoms(cell.symbols, positions=cell.positions, cell=cell.cell, pbc=True))
        for cell in model.supercells_with_displacements
    ]
    model.produce_force_constants(calculate_full_force_constants=False, show_drift=False)
    model.symmetrize_force_constants(show_drift=False)
    return model


def _dispersion(model: "Phonopy") -> list[PathLeg]:
    """Return each leg of the path: its two labels, distances in 1/Å, and frequencies (points, branches)."""
    import seekpath

    cell = model.primitive
    with warnings.catch_warnings():
        # A cell on the border between two kinds of Brillouin zone may take the path of either.
        warnings.simplefilter("ignore")
        path = seekpath.get_path_orig_cell((cell.cell, cell.scaled_positions, cell.numbers))
    ends = np.array([[path["point_coords"][label] for label in leg] for leg in path["path"]])
    lengths = 2 * np.pi * np.linalg.norm((ends[:, 1] - ends[:, 0]) @ np.linalg.inv(cell.cell).T, axis=1)
    legs = []
    for labels, (first, last), length, end in zip(path["path"], ends, lengths, lengths.cumsum(), strict=True):
        count = max(5, round(_PATH_POINTS * length / lengths.sum()))
        model.run_qpoints(np.linspace(first, last, count))
        legs.append(
            PathLeg(
                labels=[label.replace("GAMMA", "Γ") for label in labels],
                distances=_rounded(np.linspace(end - length, end, count)),
                frequencies=_rounded(model.qpoints.frequencies),
            )
        )
    return legs


def _thermal_properties(model: "Phonopy") -> HarmonicThermal:
    """Return, per atom, the free energy in eV, and the entropy and heat capacity in units of k_B."""
    model.run_thermal_properties(temperatures=_TEMPERATURES, cutoff_frequency=_ZERO)
    temperatures, free_energy, entropy, heat_capacity = model.thermal_properties.thermal_properties
    joule_per_mole = units.J / units.mol / len(model.primitive)
    return HarmonicThermal(
        temperatures=temperatures.tolist(),
        free_energy=_rounded(1000 * joule_per_mole * free_energy),
        entropy=_rounded(joule_per_mole / units.kB * entropy),
        heat_capacity=_rounded(joule_per_mole / units.kB * heat_capacity),
    )


def _rounded(values: Floats) -> Any:
    return np.round(values, 6).tolist()


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if accept.imaginary_frequency is not False:
        yield excused(partial(_frequency_check, limit=accept.imaginary_frequency), record)


def _frequency_check(record: CrystalProperties, limit: float) -> Check:
    if (result := record.result(Phonons)) is None:
        return not_run("phonons", record, "phonons")
    lowest = result.phonon_min_thz
    detail = f"imaginary frequencies up to {-lowest:.2f} THz (limit {limit:g})" if lowest < 0 else "all real"
    if lowest < -limit:
        detail = f"unstable: {detail}"
    return Check("phonons", lowest >= -limit, detail, Region("rattle"))


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    result = record.result(Phonons)
    if result:
        yield _dispersion_plot(record, result.phonons)
    if result or record.result(Dynamics):
        yield _states_plot(record)
    if result and result.phonons.thermal:
        yield _thermal_plot(result.phonons.thermal)


def _dispersion_plot(record: CrystalProperties, modes: HarmonicModes) -> Plot:
    _, (left, right) = new_figure(2, (7.2, 3.5), sharey=True, width_ratios=(3.5, 1))
    chart = Chart("Distance along the path (1/Å)", "Frequency (THz)", left)
    legs = modes.dispersion
    ticks: dict[float, list[str]] = {}
    for leg in legs:
        for distance, label in zip((leg.distances[0], leg.distances[-1]), leg.labels, strict=True):
            ticks.setdefault(round(distance, 4), []).append(label.translate(_SUBSCRIPTS))
    for source, result, style in with_labeller(record, Phonons):
        if [leg.labels for leg in result.phonons.dispersion] != [leg.labels for leg in legs]:
            continue
        for own, leg in zip(legs, result.phonons.dispersion, strict=True):
            x = np.linspace(own.distances[0], own.distances[-1], len(leg.distances))
            for branch, y in enumerate(np.transpose(leg.frequencies), 1):
                legend = source if own is legs[0] and branch == 1 else None
                chart.draw(f"{source}, branch {branch}", x, y, label=legend, linewidth=1.2, **style)
    left.set_xticks(list(ticks), ["|".join(dict.fromkeys(labels)) for labels in ticks.values()])
    left.set(xlabel="", xlim=(0, max(ticks)))
    left.grid(axis="x", linewidth=0.5)
    left.axhline(0, color=GREY, linewidth=0.8)
    dos = modes.dos
    right.fill_betweenx(dos.frequencies, dos.states, color=COLOURS[0], alpha=0.5, linewidth=0)
    right.set(xlabel="States", xticks=[], xlim=(0, None))
    return chart.finish("phonons", "phonon dispersion; imaginary frequencies are drawn negative")


def _states_plot(record: CrystalProperties) -> Plot:
    chart = Chart("Frequency (THz)", "States (1/THz per atom)")
    for source, result, style in with_labeller(record, Phonons) if record.result(Phonons) else ():
        chart.draw(f"{source}, harmonic", result.phonons.dos.frequencies, result.phonons.dos.states, **style)
    if moving := record.result(Dynamics):
        run = moving.dynamics
        curve = f"velocity autocorrelation, {run.temperature:.0f} K"
        chart.draw(curve, run.dos.frequencies, run.dos.states, color=COLOURS[2])
    chart.axes.set_ylim(0, 1.25 * chart.axes.get_ylim()[1])  # room for the legend
    return chart.finish("density-of-states", "vibrational density of states")


def _thermal_plot(thermal: HarmonicThermal) -> Plot:
    figure, (left, right) = new_figure(2, (8.0, 3.0))
    temperatures = thermal.temperatures
    left.plot(temperatures, thermal.free_energy)
    left.set(xlabel="Temperature (K)", ylabel="Free energy (eV/atom)")
    right.plot(temperatures, thermal.entropy, label="entropy")
    right.plot(temperatures, thermal.heat_capacity, label="heat capacity")
    right.set(xlabel="Temperature (K)", ylabel="Per atom (kB)")
    right.legend(frameon=False, fontsize=8)
    columns: dict[str, Sequence[Any]] = {
        "Temperature (K)": temperatures,
        "Free energy (eV/atom)": thermal.free_energy,
        "Entropy (kB/atom)": thermal.entropy,
        "Heat capacity (kB/atom)": thermal.heat_capacity,
    }
    return Plot("thermal-properties", "harmonic thermal properties", figure, columns)


PHONONS = Property(
    Phonons,
    phonons,
    [
        Quantity(
            "phonon_max_thz",
            "highest phonon",
            "THz",
            reference=ReferenceKey("The highest phonon frequency, in THz.", Positive),
            tolerance=Tolerance("phonons", "rattle"),
        )
    ],
    checks=_checks,
    plots=_plots,
    quick=True,
    labeller=True,
    labeller_atoms=16,  # the supercell has twice as many
    citations=[
        "phonopy: A. Togo, J. Phys. Soc. Jpn. 92, 012001 (2023)",
        "Paths of the dispersion: Y. Hinuma et al., Comput. Mater. Sci. 128, 140 (2017)",
    ],
)
