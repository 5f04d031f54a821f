"""Everything that can be found wrong before any long work: in the configuration, and then in the data."""

import logging
from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import elements_of
from forcemill.base.output import write_json
from forcemill.data.checks.records import Finding
from forcemill.project.data import CheckedData
from forcemill.project.sources import Sources
from forcemill.search import axes
from forcemill.settings.config import Config

log = logging.getLogger(__name__)


def check_setup(config: Config, sources: Sources) -> None:
    """Check what the configuration alone can tell, before any job starts."""
    from forcemill.api.fitting import check_settings
    from forcemill.formats.detect import read_potential
    from forcemill.refinement.cells import explored_elements
    from forcemill.refinement.labelling import Labeller
    from forcemill.validation.configured import read_crystals

    _check_sources(config, sources)
    check_settings(config)
    for path in config.compare_with:
        read_potential(path)
    named = read_crystals(config.crystals)
    elements = config.elements or explored_elements(config, named)
    if config.labeller:
        Labeller(config).check(elements)
    elif config.validate.labeller_properties:
        raise InputError(
            "needs a labeller", place="validate.labeller_properties", remedy="add one, or remove the key"
        )
    if config.elements:
        _warn_of_export(config, config.elements)


def _check_sources(config: Config, sources: Sources) -> None:
    if not sources.first and not config.crystals:
        raise InputError(
            "there is nothing to fit to",
            place="references",
            remedy="list your DFT output there, or give `crystals` and a `labeller`",
        )
    if not sources.first and not config.labeller:
        raise InputError(
            "without references, the crystals' first cells need labels",
            place="labeller",
            remedy="name a calculator, as in {calculator: espresso}, or list DFT output under `references`",
        )


def _warn_of_export(config: Config, elements: Sequence[str]) -> None:
    from forcemill.families.fit import prototype
    from forcemill.formats.lammps.export import why_no_lammps_form

    if config.model.family == axes.AUTO:
        if others := set(config.export.formats) - {"lammps"}:
            remedy = "list those that have one under search.families"
            log.warning("The search may choose a family with no form in %s: %s.", min(others), remedy)
        return
    if "lammps" in config.export.formats and (
        reason := why_no_lammps_form(prototype(axes.decided(config), tuple(elements)))
    ):
        log.warning("This model has no exact LAMMPS form, so it will be fitted but not exported: %s", reason)
    if "kim" in config.export.formats:
        from forcemill.formats.kim.export import export_warning

        if warning := export_warning(prototype(axes.decided(config), tuple(elements))):
            log.warning(warning)


def check_data(
    config: Config,
    split: Sequence[PathName],
    references: PathName,
    holdout: Sequence[PathName],
    crystals: PathName,
    checked: PathName,
) -> None:
    """Check the imported data against the rest of the configuration, and log what it can support.

    ``split`` is the first round's training and test set, or empty if that round starts from crystals.
    """
    from forcemill.data.checks.diagnose import diagnose
    from forcemill.data.sets import read_sets
    from forcemill.data.split import folds
    from forcemill.fitting.electron_temperature import check_temperatures
    from forcemill.refinement.cells import explored_elements
    from forcemill.refinement.labelling import Labeller
    from forcemill.validation.crystals.structure import load_crystals

    train, test, held_out = read_sets(split[:1]), read_sets(split[1:]), read_sets(holdout)
    explored = explored_elements(config, load_crystals(crystals))
    elements = list(elements_of(train + test)) or explored
    users = {"holdout": elements_of(held_out), "elements": config.elements, "crystals": explored}
    for place, names in users.items():
        if unknown := sorted(set(names) - set(elements)):
            raise InputError(
                f"names {', '.join(unknown)}, but the data to fit holds only {', '.join(elements)}",
                place=place,
                remedy="add references that hold it, or leave it out",
            )
    check_temperatures(config, train, test + held_out)
    if config.labeller:
        Labeller(config).check(elements, train + test)
    if not config.elements:
        _warn_of_export(config, elements)
    if train:
        folds(train + test, config)
        diagnose(train, test + held_out, config)
    write_json(checked, CheckedData(config.elements or elements, examine_references([references, *holdout])))


def examine_references(sets: Sequence[PathName]) -> "list[Finding]":
    """Look for mistakes in the labels, and log them."""
    from forcemill.data.checks.labels import examine, findings
    from forcemill.data.sets import read_sets

    frames = read_sets(sets)
    findings.log(found := examine.examine(frames) if frames else [])
    return found
