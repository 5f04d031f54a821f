"""Labels for structures, through the store: nothing that has finished is computed again."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.data.dft_settings import mismatch
from forcemill.data.readers.stored_label import FOR_PROPERTY
from forcemill.refinement import by_hand
from forcemill.refinement.hashing import digest
from forcemill.refinement.labellers.espresso import Espresso
from forcemill.refinement.labellers.in_process import AseCalculator, PotentialFile
from forcemill.refinement.labellers.method import Attempt, Label, LabelFailed, Method
from forcemill.refinement.labellers.program import DftProgram
from forcemill.refinement.labellers.universal import PACKAGED, UniversalModel
from forcemill.refinement.labellers.vasp import Vasp
from forcemill.refinement.records import LabelFailure, LabellingRecord
from forcemill.refinement.spin_states import in_other_spin_states
from forcemill.refinement.store import History, LabelStore, StoreEntry
from forcemill.settings.config import Config
from forcemill.settings.refinement import USUAL_KSPACING, LabellerSettings

log = logging.getLogger(__name__)

_PROGRAMS: dict[str, type[Espresso | Vasp]] = {"espresso": Espresso, "vasp": Vasp}
_MOST_KILLS = 3


@dataclass(frozen=True)
class LabelBatch:
    frames: list[Frame]
    failures: list[LabelFailure]
    other_spin_states: list[LabelFailure] = field(default_factory=list)  # among the frames

    @property
    def record(self) -> LabellingRecord:
        for_properties = sum(FOR_PROPERTY in frame.info for frame in self.frames)
        requested = len(self.frames) + len(self.failures)
        return LabellingRecord(requested, self.failures, for_properties, self.other_spin_states)

    @property
    def failed_fraction(self) -> float:
        return len(self.failures) / max(self.record.requested, 1)


def _method(settings: LabellerSettings, config: Config) -> Method:
    method: Method
    if settings.universal and (settings.potential or (settings.calculator or "").lower() in _PROGRAMS):
        raise InputError("applies only to an ASE calculator", place="labeller.universal", remedy="remove it")
    if settings.calculator and not settings.potential:
        if program := _PROGRAMS.get(settings.calculator.lower()):
            return program(settings, config)
        kind = PACKAGED.get(
            settings.calculator.lower(), UniversalModel if settings.universal else AseCalculator
        )
        method = kind(settings.calculator, settings.parameters)
    elif settings.potential and not settings.calculator:
        method = PotentialFile(settings.potential)
    else:
        remedy = "give one of them, as in {calculator: espresso} or {potential: Cu.eam.alloy}"
        raise InputError("needs either calculator or potential", place="labeller", remedy=remedy)
    for key in ("by_hand", "command", "pseudo_dir", "pseudopotentials", "kshift", "incar"):
        if getattr(settings, key):
            remedy = "remove it; an ASE calculator takes its arguments from labeller.parameters"
            raise InputError("applies only to espresso and vasp", place=f"labeller.{key}", remedy=remedy)
    return method


def _without(dft: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in dft.items() if key not in keys}


class Labeller:
    def __init__(self, config: Config) -> None:
        self.config, self.settings = config, config.labeller or LabellerSettings()
        self.method = _method(self.settings, config)
        self.is_cheap, self.is_universal = self.method.is_cheap, isinstance(self.method, UniversalModel)

    @cached_property
    def store(self) -> LabelStore:
        if isinstance(self.method, DftProgram):
            return LabelStore(self.settings.store, self.method.identity_in(self.settings.store))
        return LabelStore(self.settings.store, self.method.identity())

    @property
    def fingerprint(self) -> str:
        """A hash that changes when the labels would."""
        settings, program = self.settings, self._program
        spacing = USUAL_KSPACING if settings.kspacing == "auto" else settings.kspacing
        others = [settings.pseudo_dir, settings.pseudopotentials, program.kspacing if program else spacing]
        adopted = [program.by_element()] if program and program.adopted else []
        return digest([self.store.settings, [*others, settings.kshift, *adopted]], 12)

    def check(self, elements: Sequence[str], references: Sequence[Frame] = ()) -> None:
        """Raise InputError for what would make every label fail or be refused."""
        with_te = bool(self.config.explore.electron_temperatures)
        self.method.check(elements, with_te)
        for mistake in self._program.mistakes(elements) if self._program else ():
            if not any(self.store.folder.glob("[0-9a-f]" * 24 + ".json")):
                raise mistake
            log.warning("%s. The stored labels were computed like this.", mistake)  # and must stay usable
        expected = self.method.expected_settings(elements)
        if with_te or len({frame.te for frame in references} - {None}) > 1:
            expected = _without(expected, "smearing", "smearing_width")
        self._compare(expected, elements, references)
        if isinstance(self.method, UniversalModel) and self.settings.compare_settings:
            self.method.refuse_other_labels(references)

    def label(self, frames: Sequence[Frame], tasks: int = 1) -> None:
        """Compute the labels that the store lacks. A failure is recorded, not raised.

        Raises
        ------
        Killed
            If the program was ended from outside, so that the job can be run again with more resources.
        """
        self.store.create()
        for frame in frames:
            entry = self.entry(frame)
            if entry.label():
                continue
            if program := self._by_hand:
                by_hand.prepare(program, entry)
                continue
            with entry.locked() as lock:
                if not entry.label() and (label := self._recover(entry) or self._compute(entry, tasks, lock)):
                    entry.save(label)

    def collect(self, frames: Sequence[Frame], references: Sequence[Frame] = ()) -> LabelBatch:
        """Return the frames with their labels from the store, and the failures.

        Raises
        ------
        AwaitingLabels
            While calculations that are run by hand have not finished.
        InputError
            If the settings differ from those of ``references``, or too many calculations failed. The next
            call of ``label`` then tries those again.
        """
        batch = self.fetch(frames)
        # The k-points were judged by ``check``: the density of a single grid depends on the cell's shape.
        # Where an electron temperature was asked for, the width of the smearing is meant to vary.
        free = ["kpoint_density"] + ["smearing_width"] * any(frame.te is not None for frame in frames)
        for frame in batch.frames:
            self._compare(_without(frame.info["dft"], *free), frame.species, references)
        batch.other_spin_states.extend(self._other_spin_states(frames, batch.frames, references))
        for failure in batch.failures:
            log.warning("No label for %s: %s (see %s)", failure.origin, failure.reason, failure.folder)
        if batch.failed_fraction > self.settings.max_failed_fraction:
            for entry in map(self.entry, frames):
                if (history := entry.history()).given_up:
                    entry.record(replace(history, try_again=True))
            first = batch.failures[0]
            raise InputError(
                f"{len(batch.failures)} of {len(frames)} calculations failed; this one: {first.reason}",
                path=first.folder,
                remedy="mend the cause and run again, which repeats only the failed ones, "
                f"or raise labeller.max_failed_fraction above {self.settings.max_failed_fraction:g}",
            )
        return batch

    def fetch(self, frames: Sequence[Frame]) -> LabelBatch:
        """Do what ``collect`` does, without judging the outcome."""
        batch, waiting = LabelBatch([], []), []
        for frame in frames:
            entry = self.entry(frame)
            try:
                if label := entry.label() or self._outcome(entry):
                    batch.frames.append(self._labelled(frame, label))
                else:
                    waiting.append(entry.by_hand_folder)
            except LabelFailed as failure:
                folder = entry.by_hand_folder if self._by_hand else entry.folder
                batch.failures.append(LabelFailure(frame.origin, str(failure), str(folder)))
        if waiting and self._by_hand:
            raise by_hand.awaiting(self._by_hand, waiting)
        return batch

    def is_open(self, frame: Frame) -> bool:
        """Return whether the frame still needs a calculation."""
        entry = self.entry(frame)
        return not entry.path.exists() and (not (history := entry.history()).given_up or history.try_again)

    def take_in_finished(self, frames: Sequence[Frame]) -> None:
        """Store the labels of runs that finished after their job had ended. Nothing is computed."""
        for frame in frames:
            with suppress(InputError):  # other settings than those it was ordered with
                entry = self.entry(frame)
                if not entry.path.exists() and (label := self._recover(entry)):
                    entry.save(label)

    @property
    def _program(self) -> DftProgram | None:
        return self.method if isinstance(self.method, DftProgram) else None

    @property
    def _by_hand(self) -> DftProgram | None:
        return self._program if self.settings.by_hand else None

    def _other_spin_states(
        self, asked: Sequence[Frame], labelled: Sequence[Frame], references: Sequence[Frame]
    ) -> Iterator[LabelFailure]:
        if not self._program or not any("magnetism" in frame.info for frame in labelled):
            return
        magnetic = self._program.magnetic_elements(elements_of([*labelled, *references]))
        for index, reason in in_other_spin_states(labelled, references, magnetic):
            # The key holds the electron temperature that was asked for, not the label's.
            frame = next(frame for frame in asked if frame.positions is labelled[index].positions)
            entry = self.entry(frame)
            folder = entry.by_hand_folder if self._by_hand else entry.folder
            log.warning("%s may be in another spin state: %s (see %s)", frame.origin, reason, folder)
            yield LabelFailure(frame.origin, reason, str(folder))

    def entry(self, frame: Frame) -> StoreEntry:
        return self.store.entry(frame, self.method.ingredients(frame))

    def _recover(self, entry: StoreEntry) -> Label | None:
        """Return the label of a run that finished, but whose job did not live to store it."""
        for folder in [*entry.runs(), entry.by_hand_folder]:
            try:
                if label := self.method.recover(entry.frame, folder):
                    return label
            except LabelFailed:
                continue
        return None

    def _compute(self, entry: StoreEntry, tasks: int, lock: int) -> Label | None:
        parameters = (
            self._program.parameters if self._program and self.settings.incar else self.settings.parameters
        )
        recipe = digest([self.settings.command, parameters, self.settings.retries], 12)
        history = entry.history()
        if history.try_again or history.recipe != recipe:
            history = History(recipe)
        while not history.given_up:
            if history.unfinished >= _MOST_KILLS:
                history.failures.append(f"killed {_MOST_KILLS} times; it may need more memory or time")
                history.given_up = True
            else:
                # Counted beforehand, because a job that runs out of time leaves no last word.
                entry.record(replace(history, unfinished=history.unfinished + 1))
                attempt = Attempt(entry.new_run(), tuple(history.failures), tasks, lock)
                try:
                    return self.method.compute(entry.frame, attempt)
                except LabelFailed as failure:
                    history.failures.append(str(failure))
                    log.warning(
                        "Attempt %d at %s failed: %s", len(history.failures), entry.frame.origin, failure
                    )
                    history.given_up = len(history.failures) > self.settings.retries
                except (InputError, KeyboardInterrupt):
                    entry.record(history)
                    raise
            entry.record(history)
        return None

    def _outcome(self, entry: StoreEntry) -> Label | None:
        """Take in a label made by hand, or raise the reason why there is none."""
        if program := self._by_hand:
            self.store.create()
            return by_hand.take_in(program, entry)
        if (history := entry.history()).given_up:
            raise LabelFailed(history.failures[-1])
        raise InputError(
            f"holds no label for {entry.frame.origin or 'a structure'}",
            path=self.store.folder,
            remedy="restore the store, or have the labelling jobs run again",
        )

    def _labelled(self, frame: Frame, label: Label) -> Frame:
        sigma0 = self.config.reading.energy == "sigma0" and label.energy_sigma0 is not None
        return replace(
            frame,
            energy=label.energy_sigma0 if sigma0 else label.energy,
            forces=label.forces,
            stress=label.stress,
            te=label.te,
            info={**frame.info, "dft": label.dft}
            | ({"magnetism": label.magnetism} if label.magnetism else {}),
        )

    def _compare(self, dft: dict[str, Any], elements: Sequence[str], references: Sequence[Frame]) -> None:
        """Refuse settings that, for one of the elements, match those of no reference frame that holds it."""
        if self.settings.compare_settings and (found := mismatch(dft, elements, references)):
            raise InputError(
                f"its settings differ from those of the references ({found[1]}): {'; '.join(found[0])}",
                place="labeller",
                remedy="use the same settings"
                + bool(self._program and not self._program.adopted) * " (without a cutoff, it takes theirs)"
                + ", or set labeller.compare_settings to false",
            )
