"""Keeping every label that a project has bought, whatever changes.

A campaign is one pass through the rounds. Within it, what a round ordered is never chosen again, so a
round that is redone gets the same labels. A change that bears on the first fit or on exploring begins a
new campaign, which takes all earlier labels into its first round.

The ledger and the orders lie outside results/, since the labels outlive that folder too.
"""

import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec import field
from msgspec.structs import replace

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import plain, write_json
from forcemill.base.records import Record, read_record
from forcemill.data.record import counted
from forcemill.data.sets import read_set, read_sets
from forcemill.project.checksums import digest
from forcemill.project.files import copy_file
from forcemill.refinement import reuse
from forcemill.refinement.labelling import Labeller
from forcemill.refinement.records import Terms
from forcemill.settings.section import as_mapping

if TYPE_CHECKING:
    from forcemill.engine.potential import Potential

LEDGER_VERSION = 1

_FOLDER = Path(".forcemill")
_LEDGER = _FOLDER / "campaign.json"
_RESULT, _HEAD_START = Path("results/potential.json"), _FOLDER / "head-start.json"
_FIRST_FIT = Path("results/round-1/potential.json")

_WITHOUT_BEARING = ("resources", "export", "watch", "limits", "final_refit", "compare_with", "lammps_command")
_LIMITS = ("rounds", "stop", "select")
_PROBLEM = ("model", "search", "references", "elements")

Typed = dict[str, Any]
"""A configuration as the user wrote it. Unlike the completed one, it does not change with the defaults."""


class Setup(Record):
    typed: Typed
    files: dict[str, str]  # checksums of the references


class Ending(Record):
    """How a run reached its verdict."""

    setup: Setup
    accepted: bool
    stopped_because: str


class Ledger(Record, kw_only=True):
    format_version: int = LEDGER_VERSION
    setup: Setup  # of the latest run
    labeller: str  # a hash of its settings
    number: int = 0  # of the campaign; 0 is all that happened before there was a ledger
    basis: str = ""  # a hash of all that the campaign's first fit and its exploring depend on
    reused: list[str] = []  # keys in the store
    has_starting_cells: bool = False  # the reused labels stand in for them
    follows: int | None = None  # the campaign, with another labeller, that gives this one a head start
    explored_before: int = 0  # rounds of earlier campaigns that count towards `rounds`
    before: Ending | None = None  # the last ending before this campaign
    ending: Ending | None = None  # the last of all
    terms: Terms = field(default_factory=Terms)  # of the latest run


class _Versioned(Record):
    format_version: int


def read_ledger() -> Ledger:
    if not _LEDGER.exists():
        raise InputError("does not exist", path=_LEDGER, remedy="run Snakemake again, without --no-hooks")
    if read_record(_LEDGER, _Versioned).format_version > LEDGER_VERSION:
        raise InputError("is from a newer version", path=_LEDGER, remedy="upgrade forcemill")
    return read_record(_LEDGER, Ledger)


def record_ending(accepted: bool, stopped_because: str) -> None:
    ledger = read_ledger()
    write_json(_LEDGER, replace(ledger, ending=Ending(ledger.setup, accepted, stopped_because)))


def order_file(campaign: int, round_number: int) -> Path:
    return _FOLDER / f"orders/campaign-{campaign}-round-{round_number}.extxyz"


def head_start() -> "tuple[Potential, list[Frame]] | None":
    """Return the potential that another labeller gave this project, and all that it has explored."""
    from forcemill.formats.native import read_native

    if (follows := read_ledger().follows) is None or not _HEAD_START.exists():
        return None
    return read_native(_HEAD_START), [frame for frames in _orders(follows).values() for frame in frames]


def bought(labeller: Labeller) -> reuse.Purchases:
    """Return the project's labels: all of a store in its own folder, and what it ordered from another."""
    files = sorted(_FOLDER.glob("orders/*.extxyz")) if _LEDGER.exists() else _unrecorded_orders().values()
    is_own = labeller.store.folder.resolve().is_relative_to(Path.cwd().resolve())
    found = (reuse.in_store(labeller) if is_own else {}) | reuse.among(labeller, read_sets(files))
    return reuse.without_excluded(found, labeller.settings.exclude)


class Campaign:
    """The campaign of the run that is about to start. Nothing is written before ``remember``."""

    def __init__(self, labeller: Labeller, setup: Setup, basis: str) -> None:
        self.labeller, self.config, self.setup = labeller, labeller.config, setup
        own = labeller.settings
        self._settings = digest([labeller.store.folder.name, own.kspacing, own.kshift, own.pseudopotentials])
        self._basis = digest([basis, self._settings, own.exclude])

    @cached_property
    def ledger(self) -> Ledger:
        last = read_ledger() if _LEDGER.exists() else self._unrecorded()
        ledger = last if self._goes_on(last) else self._next(last)
        return replace(ledger, setup=self.setup, terms=self._terms(ledger))

    def remember(self) -> None:
        for number, path in () if _LEDGER.exists() else _unrecorded_orders().items():
            copy_file(path, order_file(0, number))
        is_new = not _LEDGER.exists() or read_ledger().number != self.ledger.number
        if is_new and self.ledger.follows is not None:
            copy_file(_RESULT, _HEAD_START)
        write_json(_LEDGER, self.ledger)

    def most_calculations(self) -> int:
        """Return how many structures the run may yet give to the labeller."""
        config, ledger = self.config, self.ledger
        orders = _orders(ledger.number)
        ordered = [frame for frames in orders.values() for frame in frames]
        open_orders = sum(self.labeller.is_open(frame) for frame in ordered)
        if ledger.terms.finished_because:
            return open_orders
        needs_cells = not (self.setup.files or ledger.has_starting_cells or 1 in orders)
        rounds = max((ledger.terms.last_round or config.rounds) - max(orders, default=1), 0)
        new = needs_cells * config.starting_cells.count + rounds * config.select.per_round
        total = config.select.total
        return open_orders + (
            new if total is None else min(new, max(total - len(ordered) - len(ledger.reused), 0))
        )

    def announcement(self) -> str:
        reused = len(self.ledger.reused)
        earlier = f"The fits reuse {counted(reused, 'label')} that earlier runs bought. " * bool(reused)
        return earlier + self._calculations_in_words()

    def _calculations_in_words(self) -> str:
        count, terms = self.most_calculations(), self.ledger.terms
        text = f"This run may start up to {counted(count, 'calculation')} with the labeller"
        if self.config.validate.labeller_properties and not terms.finished_because:
            return f"{text}, and as many more as the relaxations of validate.labeller_properties take."
        if not count:
            return "This run starts no calculation with the labeller."
        return text + ", if the labels it has are not enough" * terms.only_if_needed + "."

    def _goes_on(self, last: Ledger) -> bool:
        store = self.labeller.store.folder
        has_lost_results = not _FIRST_FIT.exists() and (
            last.ending or max(_orders(last.number), default=1) > 1
        )
        is_whole = all((store / f"{key}.json").exists() for key in last.reused)
        return last.basis == self._basis and is_whole and not has_lost_results

    def _next(self, last: Ledger) -> Ledger:
        orders = _orders(last.number)
        for frames in orders.values():
            self.labeller.take_in_finished(frames)
        reused = bought(self.labeller)
        new = Ledger(setup=self.setup, labeller=self._settings, number=last.number + 1, basis=self._basis)
        if not reused:
            follows = last.number if last.labeller != self._settings and _RESULT.exists() else None
            return replace(new, follows=follows, ending=None if orders or last.reused else last.ending)
        was, now, settings = last.setup.typed, self.setup.typed, self.labeller.settings
        starts_alike = last.labeller == self._settings and _starting_point(was) == _starting_point(now)
        enough = self.config.starting_cells.count * (1 - settings.max_failed_fraction)
        is_finished = last.ending is not None and self._is_as_at(last.ending)
        new = replace(
            new,
            reused=list(reused),
            has_starting_cells=is_finished or (starts_alike and len(reused) >= enough),
        )
        if not (is_finished or (starts_alike and _alike(was, now, ["explore"]))):
            return new
        paid = [
            number for number, frames in orders.items() if number > 1 and reuse.among(self.labeller, frames)
        ]
        explored = last.explored_before + (0 if last.terms.only_if_needed else len(paid))
        before = last.ending
        if not (last.number or orders) and any(
            frame.origin.startswith("round ") for frame in reused.values()
        ):
            before = Ending(
                self.setup, accepted=True, stopped_because=""
            )  # a store that came without a project
        return replace(new, explored_before=explored, before=before, ending=last.ending)

    def _terms(self, ledger: Ledger) -> Terms:
        orders, rounds, before = _orders(ledger.number), self.config.rounds, ledger.before
        paid = max((number for number in orders if reuse.among(self.labeller, orders[number])), default=1)
        if ledger.ending and self._is_as_at(ledger.ending):
            return Terms(paid, finished_because=ledger.ending.stopped_because)
        if before is None or not _alike(before.setup.typed, self.setup.typed, _LIMITS):
            return Terms(paid, last_round=max(rounds - ledger.explored_before, 1))
        # A loop that ended rejected has had its rounds, unless it now faces another problem.
        is_same = (
            _alike(before.setup.typed, self.setup.typed, _PROBLEM) and before.setup.files == self.setup.files
        )
        return Terms(paid, last_round=1 if is_same and not before.accepted else rounds, only_if_needed=True)

    def _is_as_at(self, ending: Ending) -> bool:
        """Return whether nothing has changed since then, except that more files may have arrived."""
        was, now = ending.setup, self.setup
        keys = (was.typed.keys() | now.typed.keys()) - set(_WITHOUT_BEARING)
        return _alike(was.typed, now.typed, keys) and was.files.items() <= now.files.items()

    def _unrecorded(self) -> Ledger:
        """Return the ledger that a project would have, if the version that ran it had kept one."""
        try:
            ran_with = read_record("results/details/provenance.json", _OldProvenance).config
            summary = read_record("results/summary.json", _OldSummary)
        except InputError:
            return Ledger(setup=self.setup, labeller=self._settings)
        setup = Setup(
            _as_it_was(self.setup.typed, plain(as_mapping(self.config)), ran_with), self.setup.files
        )
        ending = Ending(setup, summary.accepted, summary.stopped_because)
        return Ledger(setup=setup, labeller=self._settings, ending=ending)


class _OldProvenance(Record):
    config: dict[str, Any]


class _OldSummary(Record):
    accepted: bool
    stopped_because: str


def _as_it_was(typed: Any, completed: Any, old: Any) -> Any:
    """Return the typed keys with the values of an old completed configuration, whatever its defaults."""
    if isinstance(typed, Mapping) and isinstance(old, Mapping):
        now = completed if isinstance(completed, Mapping) else {}
        return {key: _as_it_was(value, now.get(key), old.get(key)) for key, value in typed.items()}
    if all(isinstance(each, list) for each in (typed, completed, old)) and len(typed) == len(
        completed
    ) == len(old):
        return list(map(_as_it_was, typed, completed, old))
    return typed if old in (typed, completed) or typed is None else old


def _alike(first: Typed, second: Typed, keys: Any) -> bool:
    return all(first.get(key) == second.get(key) for key in keys)


def _starting_point(typed: Typed) -> list[Any]:
    """Return what the starting cells are made from. A crystal's reference values play no part in it."""
    given, explore = typed.get("crystals") or [], typed.get("explore") or {}
    crystals = [
        {key: entry[key] for key in entry.keys() - {"reference", "fit"}} if isinstance(entry, dict) else entry
        for entry in (given if isinstance(given, list) else [given])
    ]
    return [
        crystals,
        typed.get("starting_cells"),
        *map(explore.get, ("compositions", "electron_temperatures")),
    ]


def _orders(campaign: int) -> dict[int, list[Frame]]:
    """Return what each round of a campaign has ordered."""
    if campaign or _LEDGER.exists():
        files = _by_round(_FOLDER, f"orders/campaign-{campaign}-round-*.extxyz")
    else:
        files = _unrecorded_orders()
    return {number: read_set(path) for number, path in files.items()}


def _unrecorded_orders() -> dict[int, Path]:
    return _by_round(Path("results"), "round-*/selected.extxyz")


def _by_round(folder: Path, pattern: str) -> dict[int, Path]:
    found = ((re.search(r"round-(\d+)[./]", str(path)), path) for path in folder.glob(pattern))
    return dict(sorted((int(number[1]), path) for number, path in found if number))
