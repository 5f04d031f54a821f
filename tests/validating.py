"""The verdict and the table of numbers, for tests that hold properties as the content of their file."""

from forcemill.base.output import plain
from forcemill.fitting.records import Figures
from forcemill.formats.records import ExportCheck
from forcemill.validation.comparison import scalars
from forcemill.validation.stored import properties_from
from forcemill.validation.verdict import judge

QUICK = ("elastic", "phonons", "holes", "stability")


def judged(accept, errors=None, properties=None, lammps=None):
    """Return the content of verdict.json."""
    unlabelled = dict.fromkeys(("energy_rmse", "force_rmse", "stress_rmse", "force_rms"))
    figures = errors and Figures(structures=1, **unlabelled | errors)
    status = {True: "passed", False: "failed", None: "not checked"}
    check = lammps and ExportCheck(status=status[lammps["passed"]], **lammps)
    return plain(judge(accept, figures, properties and properties_from(properties), check))


def numbers(properties):
    return scalars(properties_from(properties).crystals[0])
