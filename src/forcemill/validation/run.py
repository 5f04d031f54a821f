"""Validation from start to end. The command, the workflow and the search all come here.

One step relaxes the crystals, and each property then needs only its result. ``compute_properties`` takes
the steps in turn; the workflow runs each as a job. A property that fails does not stop the others.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec.structs import replace

from forcemill.base.errors import InputError
from forcemill.settings.config import Config
from forcemill.settings.section import with_values
from forcemill.settings.validation import CrystalSettings, ValidateSettings
from forcemill.validation.comparison import compare
from forcemill.validation.crystals.named import Entry, named_entries, rival_names
from forcemill.validation.crystals.prototypes import formula_of
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.derived.records import DataReferences
from forcemill.validation.from_data import Evidence
from forcemill.validation.records import (
    ALL_ELEMENTS,
    CrystalIdentity,
    CrystalProperties,
    Properties,
    PropertyRun,
    ResultOrReason,
)
from forcemill.validation.registry import LATTICE, property_named, wanted_properties
from forcemill.validation.relaxed import Crystal, Relaxation
from forcemill.validation.subject import COARSE, Failed, Subject
from forcemill.validation.verdict import judge

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.engine.potential import Potential

log = logging.getLogger(__name__)

Value = TypeVar("Value")
_SMALL_CELL = 50  # atoms around a defect, at least
_UNDETERMINED = (
    "The cohesive energy is not determined: without isolated_atom_energies the fit chose the energy zero "
    "freely. The value is what the potential gives, not a prediction."
)


class Scope(Enum):
    """Which of the configured properties to compute."""

    ALL = auto()
    QUICK = auto()  # enough to tell whether the potential is stable
    SEARCH = auto()  # those on which the finalists of a search are judged
    ROUND = auto()  # those that tell the loop where to explore and what to label
    ERROR_BARS = auto()  # those that are computed for every member of an ensemble

    def names(self, settings: ValidateSettings) -> list[str]:
        return [name for name in wanted_properties(settings) if self._holds(name)]

    def _holds(self, name: str) -> bool:
        own = property_named(name)
        flags = {
            "QUICK": own.quick,
            "SEARCH": own.in_search,
            "ROUND": own.in_rounds,
            "ERROR_BARS": own.error_bars,
        }
        return flags.get(self.name, True)


def compute_properties(
    potential: "Potential",
    crystals: "Mapping[str, Atoms]",
    config: Config,
    scope: Scope = Scope.ALL,
    labeller: Any = None,
    data: DataReferences | None = None,
    fitted: bool = False,
) -> Properties:
    """Return the properties of the crystals, beside their reference values.

    ``labeller`` is the labeller's ASE calculator. It is needed only for the whole scope, and only if
    ``validate.labeller_properties`` names something. ``fitted`` says whether the values in ``data`` were
    targets of the potential's fit.
    """
    subject = Subject.of_potential(potential, config.validate)
    check_elements(crystals, potential.elements)
    labelled = None
    if scope is Scope.ALL and config.validate.labeller_properties:
        labelled = labeller_values(labeller, crystals, config)
    names, evidence = scope.names(config.validate), evidence_of(data, subject, config, fitted)
    return properties_of(subject, crystals, names, config.crystals, labelled, evidence)


def with_small_cells(config: Config) -> Config:
    """Return the configuration for a potential that is costly, or only a step on the way."""
    return with_values(
        config, {"validate.supercell_atoms": min(config.validate.supercell_atoms, _SMALL_CELL)}
    )


def evidence_of(
    data: DataReferences | None, subject: Subject, config: Config, fitted: bool
) -> Evidence | None:
    """Return the data's values for the table, unless the configuration leaves them out."""
    if data is None or not config.validate.references_from_data:
        return None
    return Evidence(data, subject, fitted)


def properties_of(
    subject: Subject,
    crystals: "Mapping[str, Atoms]",
    names: Sequence[str],
    entries: Sequence[Entry] = (),
    labelled: Properties | None = None,
    data: Evidence | None = None,
) -> Properties:
    """Return the named properties of any calculator."""
    relaxed = relax_crystals(subject, crystals)
    runs = []
    for number, name in enumerate(names, 1):
        if len(names) >= len(wanted_properties(subject.settings)):  # not for the checks within a fit
            log.info("Property %d of %d: %s", number, len(names), name.replace("_", " "))
        runs.append(compute_property(name, subject, relaxed))
    return merge(entries, relaxed, runs, labelled, data)


def relax_crystals(subject: Subject, crystals: "Mapping[str, Atoms]") -> dict[str, Relaxation]:
    from forcemill.validation.properties.lattice import relax_lattice

    if subject.potential is not None:
        check_elements(crystals, subject.potential.elements)
    relaxed = {}
    for name, atoms in crystals.items():
        start = Relaxation(
            given=Structure.of(atoms),
            formula=formula_of(atoms.symbols),
            origin=atoms.info.get("origin"),
            cohesive_energy_determined=not subject.zero_is_arbitrary,
            te=subject.settings.te,
        )
        found = _attempt("relaxation", name, partial(relax_lattice, subject, atoms, start))
        relaxed[name] = replace(start, failed=found) if isinstance(found, str) else found
    return relaxed


def compute_property(name: str, subject: Subject, relaxed: Mapping[str, Relaxation]) -> PropertyRun:
    definition, crystals = property_named(name), [Crystal(each, relaxed) for each in relaxed]
    found: dict[str, ResultOrReason] = {
        crystal.name: _attempt(name, crystal.name, partial(definition.compute, subject, crystal))
        for crystal in crystals
    }
    if part := definition.common:
        present = dict.fromkeys(element for crystal in crystals for element in crystal.elements)
        elements = list(subject.potential.elements if subject.potential else present)
        found[ALL_ELEMENTS] = _attempt(name, part.name, partial(part.compute, subject, elements))
    return PropertyRun(name, found)


def labeller_values(calculator: Any, crystals: "Mapping[str, Atoms]", config: Config) -> Properties:
    """Return the properties in ``validate.labeller_properties``, with cells small enough for DFT."""
    if calculator is None:
        raise InputError(
            "there is no labeller", place="validate.labeller_properties", remedy="add one, or empty the list"
        )
    relaxed = relax_crystals(labeller_subject(calculator, config), crystals)
    names = [name for name in config.validate.labeller_properties if name != LATTICE]
    runs = [compute_property(name, labeller_subject(calculator, config, name), relaxed) for name in names]
    return merge([], relaxed, runs)


def labeller_subject(calculator: Any, config: Config, name: str = LATTICE) -> Subject:
    """An isolated atom needs DFT settings of its own, so its energy is never asked of the labeller."""
    atoms = min(property_named(name).labeller_atoms, config.validate.supercell_atoms)
    settings = replace(config.validate, supercell_atoms=atoms)
    return Subject(calculator, settings, COARSE, atom_energies=config.isolated_atom_energies)


def merge(
    entries: Sequence[Entry],
    relaxed: Mapping[str, Relaxation],
    runs: Sequence[PropertyRun],
    labelled: Properties | None = None,
    data: Evidence | None = None,
) -> Properties:
    """Put the steps' results together. ``entries`` are the configuration's ``crystals``."""
    configured = named_entries(entries)
    theirs = {record.crystal.name: record for record in labelled.crystals} if labelled else {}
    givens = {name: relaxation.given for name, relaxation in relaxed.items()}
    properties = Properties([])
    for name, relaxation in relaxed.items():
        record = _relaxed_only(name, relaxation)
        for run in runs:
            record.add(run.name, run.by_crystal[name])
        record.labeller = theirs.get(name)
        record.comparison = compare(
            record, configured.get(name, CrystalSettings()), rival_names(name, givens), data
        )
        record.notes += [
            f"The labeller gave no reference value for {what}: {reason}."
            for what, reason in (record.labeller.failures if record.labeller else {}).items()
        ]
        properties.crystals.append(record)
    for run in runs:
        if part := property_named(run.name).common:
            properties.common.add(part.name, run.by_crystal.get(ALL_ELEMENTS))
    return properties


def spoilt_by_refit(
    refitted: "Potential", judged: "Potential", crystals: "Mapping[str, Atoms]", config: Config
) -> list[str]:
    """Return the quick checks that a refit fails, if the fit before it passes them all and so should stay."""

    def reasons(potential: "Potential") -> list[str]:
        return judge(
            config.accept, None, compute_properties(potential, crystals, config, Scope.QUICK)
        ).reasons

    own = reasons(refitted)
    if not own or reasons(judged):
        return []
    log.warning("The refit to all frames fails a check, so the fit before it stays: %s", own[0])
    return own


def check_elements(crystals: "Mapping[str, Atoms]", elements: Sequence[str]) -> None:
    for name, atoms in crystals.items():
        if missing := sorted(set(atoms.symbols) - set(elements)):
            raise InputError(
                f"crystal {name} holds {', '.join(missing)}, but the potential only {', '.join(elements)}",
                remedy="name a crystal of the potential's elements",
            )


def _relaxed_only(name: str, relaxed: Relaxation) -> CrystalProperties:
    from forcemill.validation.properties.lattice import lattice_of

    record = CrystalProperties(
        crystal=CrystalIdentity(
            name,
            relaxed.formula,
            relaxed.space_group,
            relaxed.space_group_number,
            relaxed.origin,
            relaxed.primitive,
        ),
        cohesive_energy_determined=relaxed.cohesive_energy_determined,
        te=relaxed.te,
        notes=[] if relaxed.cohesive_energy_determined else [_UNDETERMINED],
    )
    record.add("relaxation", relaxed.failed)
    record.add(LATTICE, lattice_of(relaxed))
    return record


def _attempt(what: str, crystal: str, compute: Callable[[], Value]) -> Value | str:
    """Return the result, or else the reason why there is none."""
    try:
        return compute()
    except Exception as error:
        # A calculator is someone else's code and can raise anything.
        expected = isinstance(error, Failed | InputError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        log.debug("%s of %s failed", what, crystal, exc_info=True)
        log.warning("%s: %s failed: %s", crystal, what.replace("_", " "), reason)
        return reason
