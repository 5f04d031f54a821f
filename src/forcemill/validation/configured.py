"""The crystals to validate: the configuration's, with their reference values checked, or else a guess."""

import logging
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.settings.validation import CrystalSettings
from forcemill.validation.crystals.named import Entry, build_crystals, named_entries, rival_names
from forcemill.validation.definition import CrystalContext
from forcemill.validation.registry import quantities

if TYPE_CHECKING:
    from ase import Atoms

log = logging.getLogger(__name__)


def choose_crystals(
    entries: Sequence[Entry], frames: Sequence[Frame], level: int = logging.INFO
) -> "dict[str, Atoms]":
    """Return the configuration's crystals or else those that the frames suggest, logged at this level."""
    if entries:
        return read_crystals(entries)
    from forcemill.validation.derived.ground_states import ground_states

    crystals = ground_states(frames)
    for name, atoms in crystals.items():
        log.log(level, "No crystal is named, so %s is taken: %s", name, atoms.info["origin"])
    if not crystals:
        log.warning("No crystal is named, and the reference set shows none; name one under `crystals`")
    return crystals


def read_crystals(entries: Sequence[Entry]) -> "dict[str, Atoms]":
    """Return each crystal by its name. ``atoms.info["origin"]`` says where it came from."""
    crystals = build_crystals(entries)
    for index, (name, entry) in enumerate(named_entries(entries).items()):
        _check_references(entry, context_of(name, crystals), f"crystals[{index}]")
    return crystals


def context_of(name: str, crystals: "Mapping[str, Atoms]") -> CrystalContext:
    return CrystalContext(sorted(set(crystals[name].symbols)), rival_names(name, crystals))


def _check_references(entry: CrystalSettings, context: CrystalContext, place: str) -> None:
    reference = entry.reference or {}
    if missing := [key for key in entry.fit or {} if key not in reference]:
        raise InputError(
            f"{missing[0]} is to be fitted but has no value",
            place=f"{place}.fit",
            remedy=f"add reference.{missing[0]}",
        )
    for _, quantity in quantities() if reference else ():
        if quantity.key not in reference:
            continue
        try:
            quantity.check_reference(reference[quantity.key], context)
        except InputError as error:
            where = f"{place}.reference.{quantity.key}"
            raise InputError(error.cause, place=where, remedy=error.remedy) from error
