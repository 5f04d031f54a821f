"""The reports on a potential's errors, in the layout that users' scripts parse."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats, Ints
from forcemill.data.readers.potfit_config import TO_POTFIT_STRESS
from forcemill.fitting.labels import Labels
from forcemill.formats.potfit.build import function_in
from forcemill.formats.potfit.contents import Slot
from forcemill.potfit.columns import joined, scientific, whole, words
from forcemill.potfit.curves import radial_densities
from forcemill.potfit.job import PotfitJob
from forcemill.potfit.penalties import FORCE_FLOOR, GAUGE_FACTOR, RANGE_FACTOR, density_range, gauges_of

_STRESSES = ("xx", "yy", "zz", "xy", "yz", "zx")
_NOTEWORTHY_PENALTY = 0.01
_ROWS_AT_ONCE = 10_000  # of a long table; they stay in the cache, and memory does not grow with the data
# Label: (unit shown beside eV and Å, how many of it make one).
_UNITS = {"force": ("meV/A", 1e3), "energy": ("meV", 1e3), "stress": ("MPa", 1e3 * GPA_PER_EV_PER_A3)}


class Reports:
    """Computed against reference values. For unused data the computed value is the reference."""

    def __init__(self, job: PotfitJob, predictions: Sequence[Labels], total: float) -> None:
        self.job, self.predictions, self.total = job, predictions, total
        frames, data = job.data.frames, job.data
        self.sizes = np.array([len(frame) for frame in frames])
        self.frame_of = np.repeat(np.arange(len(frames)), self.sizes)
        self.weights = np.array([frame.weight for frame in frames])
        self.counted = np.ones(len(data.types))
        self.forces, self.stresses = data.forces.copy(), data.stresses.copy()
        stops = np.cumsum(self.sizes).tolist()
        for index, (frame, predicted, stop) in enumerate(zip(frames, predictions, stops, strict=True)):
            if frame.forces is not None:
                self.forces[stop - len(frame) : stop] = predicted.forces
            if frame.stress is not None and predicted.stress is not None:
                self.stresses[index] = -predicted.stress[TO_POTFIT_STRESS]
            if frame.atom_weights is not None:
                self.counted[stop - len(frame) : stop] = frame.atom_weights
        self.energies = np.array([predicted.energy for predicted in predictions]) / self.sizes
        self.reference_energies = np.array([frame.energy for frame in frames]) / self.sizes
        self.energy_weight, self.stress_weight = (
            job.settings["eng_weight"],
            job.settings["stress_weight"] or 0.0,
        )
        self.force_sizes = np.linalg.norm(data.forces, axis=1)
        self.force_errors = self.forces - data.forces
        if "fweight" in job.options:
            self.force_errors /= FORCE_FLOOR + self.force_sizes[:, None]
        self.force_terms = (self.weights[self.frame_of] * self.counted)[:, None] * self.force_errors**2
        self.energy_errors = self.energies - self.reference_energies
        self.stress_errors = self.stresses - data.stresses
        self.stress_terms = self.stress_weight * self.weights[:, None] * self.stress_errors**2

    def tables(self) -> Iterator[tuple[str, Iterable[str]]]:
        """Yield the suffix and the pieces of text of every report but the summary."""
        yield "force", self.force_table()
        if self.energy_weight:
            yield "energy", [self.energy_table()]
        if self.stress_weight:
            yield "stress", [self.stress_table()]
        if self.job.bands:
            densities = np.concatenate([predicted.densities for predicted in self.predictions], axis=1)
            yield "rho_loc", self.density_table(densities[0])
            if "nopunish" not in self.job.options:
                yield "punish", [self.penalty_table(densities)]

    def force_table(self) -> Iterator[str]:
        data, relative = self.job.data, "fweight" in self.job.options
        yield "#conf:atom\ttype\tdf^2\t\tf\t\tf0\t\tdf/f0" + "\t\t|f|" * relative + "\n"
        for first in range(0, self.forces.size, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, self.forces.size))
            atoms, axes = np.divmod(rows, 3)
            frames, references = self.frame_of[atoms], data.forces.take(rows)
            numbers = [self.force_terms.take(rows), self.forces.take(rows), references]
            numbers += [
                _ratio(self.force_errors.take(rows), references),
                *[self.force_sizes[atoms]] * relative,
            ]
            yield joined(
                words(["", "\n\n"], np.diff(frames, prepend=self.frame_of[max(first - 1, 0) // 3])),
                *(whole(frames, 3), ":", whole(atoms, 6), words([":x", ":y", ":z"], axes)),
                words([f"\t{name:>4}" for name in data.elements], data.types[atoms]),
                *(part for column in numbers for part in ("\t", scientific(column))),
                "\n",
            )

    def energy_table(self) -> str:
        errors, references = self.energy_errors, self.reference_energies
        head = f"# global energy weight w is {self.energy_weight:f}\n"
        head += "# nr.\tconf_w\tw*de^2\t\te\t\te0\t\t|e-e0|\t\te-e0\t\tde/e0\n"
        return head + _rows(
            "%3d\t%6.2f\t%10.6f\t%13.10f\t%13.10f\t%f\t%f\t%f\n",
            *(
                np.arange(len(errors)),
                self.weights,
                self.energy_weight * errors**2,
                self.energies,
                references,
            ),
            *(np.abs(errors), errors, _ratio(errors, references)),
        )

    def stress_table(self) -> str:
        references = self.job.data.stresses
        frames = np.repeat(np.arange(len(references)), 6)
        head = f"# global stress weight w is {self.stress_weight:f}\n#\tconf_w\tw*ds^2\t\ts\t\ts0\t\tds/s0\n"
        return head + _rows(
            "".join(f"%3d-{name}\t%6.2f\t%14.8f\t%12.10f\t%12.10f\t%14.8f\n" for name in _STRESSES),
            *(frames, self.weights[frames], self.stress_terms, self.stresses, references),
            _ratio(self.stress_errors, references),
        )

    def density_table(self, densities: Floats) -> Iterator[str]:
        types, count = self.job.data.types, len(self.job.data.elements)
        means = _ratio(np.bincount(types, densities, count), np.bincount(types, minlength=count))
        columns = {"rho": densities}
        if self.job.file.interaction == "MEAM":
            radial = radial_densities(self.job)
            columns |= {"rho_eam": radial, "rho_meam": densities - radial}
        yield "\t".join(["#    atomtype", *columns]) + "\n"
        table: list[Floats | Ints] = [np.arange(len(types)), types, *columns.values()]
        for first in range(0, len(types), _ROWS_AT_ONCE):
            yield _rows(
                "%d\t%d" + "\t%f" * len(columns) + "\n",
                *(each[first : first + _ROWS_AT_ONCE] for each in table),
            )
        yield "\n" + _rows(
            "Average local electron density at atom sites type %d: %f\n", np.arange(count), means
        )

    def penalty_table(self, densities: Floats) -> str:
        job, gauges = self.job, gauges_of(self.job)
        limits = np.zeros(len(self.sizes))
        for role, band in zip(job.bands if gauges.ranges else (), densities, strict=False):
            spans = np.array([density_range(job, Slot(role, (name,))) for name in job.data.elements])
            outside = band - np.clip(band, *spans[job.data.types].T)
            limits += RANGE_FACTOR * np.bincount(self.frame_of, outside**2)
        text = "Limiting constraints\n#conf\tp^2\t\tpunishment\n"
        text += _rows("%d\t%f\t%f\n", np.arange(len(limits)), limits**2, limits)
        text += "\nDummy Constraints\nelement\tU^2\t\tU'^2\t\tU\t\tU'\n"
        for slot in (slot for slot in job.file.slots if slot.role in job.bands):
            term = 0.0
            if slot in gauges.slopes_at:
                term = (
                    GAUGE_FACTOR * function_in(job.potential, slot).evaluate([gauges.slopes_at[slot]])[1][0]
                )
            text += f"{slot.key[0]}\t{0:f}\t{term**2:f}\t{0:f}\t{term:f}\n"
        if gauges.mean_density:
            text += "\nThe mean density is drawn towards 1:\n"
            text += "".join(f"<n>={mean:f} (deviation of {mean - 1:f})\n" for mean in densities.mean(axis=1))
        return text

    def summary(self) -> str:
        """Return the text of the `.error` file."""
        job, frames, components = self.job, len(self.sizes), self.forces.size
        plain_errors = (self.forces - job.data.forces)[self.counted > 0]
        errors = {"force": plain_errors, "energy": self.energy_errors, "stress": self.stress_errors}
        sums = {"force": self.force_terms.sum()}
        if self.energy_weight:
            sums["energy"] = self.energy_weight * self.weights @ self.energy_errors**2
        if self.stress_weight:
            sums["stress"] = self.stress_terms.sum()
        rms = {name: np.sqrt(np.sum(errors[name] ** 2) / max(errors[name].size, 1)) for name in sums}
        stresses = 6 * frames * ("stress" in job.options)
        slots = components + frames + stresses + self.penalty_slots()
        including = f"{components} forces and {frames} energies" + f", {stresses} stresses" * bool(stresses)
        lines = [f"total error sum = {self.total:f} ({slots} contributions including {including})"]
        for name, value in sums.items():
            share = f"{100 * value / (self.total or 1):.3f}%"
            share += f" - av: {value / components:f}" if name == "force" else " "
            lines.append(f"sum of {name + '-errors':<13} = {value:e}\t\t( {share})")
        if job.settings["opt"] and (penalties := self.total - sum(sums.values())) > _NOTEWORTHY_PENALTY:
            lines += [
                "",
                "Warning: the error sum includes penalties.",
                f"Total sum of punishments = {penalties:e}",
                "",
            ]
        shown = {name: rms[name] * _UNITS[name][1] for name in sums}
        lines.append("root-mean-square deviations:")
        lines += [f"{name} \t{rms[name]:e}\t({shown[name]:f} {_UNITS[name][0]})" for name in sums]
        lines += ["", "".join(f"\t{name} [{_UNITS[name][0]}]" for name in sums) + "\terror sum"]
        lines.append("RMS:" + "".join(f"\t{value:e}" for value in shown.values()) + f"\t{self.total:f}")
        return "\n".join(lines) + "\n"

    def penalty_slots(self) -> int:
        job = self.job
        slots = len(self.sizes) + 2 * len(job.data.elements) * len(job.bands) if job.bands else 0
        return slots + (len(job.free) + len(job.file.blocks) if job.file.blocks else 0)


def _ratio(above: Floats | Ints, below: Floats | Ints) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(above / below)


def _rows(template: str, *columns: Floats | Ints) -> str:
    """Fill in the template, of one line or several, as often as the columns' rows require."""
    table = np.column_stack([column.ravel() for column in columns])
    return template * (len(table) // template.count("\n")) % tuple(table.ravel().tolist())
