"""One fit, after a search if some settings say ``auto``."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import asdict

from forcemill.api.arguments import Structures, applying, from_keywords, listed
from forcemill.api.evaluation import Errors
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.build import build_set_from
from forcemill.data.checks.diagnose import diagnose
from forcemill.data.record import ImportRecord
from forcemill.engine.potential import Potential
from forcemill.families.fit import check_model, fit_potential
from forcemill.fitting.ranks import SERIAL, Ranks
from forcemill.fitting.records import FitRecord
from forcemill.fitting.scores import score
from forcemill.search import axes
from forcemill.settings.config import Config
from forcemill.validation.targets import Targets

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.base.arrays import PathName
    from forcemill.search.records import SearchRecord


@dataclass(repr=False)
class FitResult:
    """The fitted ``potential``, its training ``errors``, and ``holdout_errors`` if there was a holdout."""

    potential: Potential
    record: FitRecord
    search: "SearchRecord | None" = None
    holdout_errors: Errors | None = None
    other: Potential | None = None  # that of the search's `other_trial`

    @property
    def errors(self) -> Errors:
        return Errors(**asdict(self.record.train))

    def __repr__(self) -> str:
        lines = [repr(self.potential)]
        if self.search:
            lines.append(f"The search chose {axes.in_words(self.search.values)}.")
        lines += ["Training errors", repr(self.errors)]
        if self.holdout_errors:
            lines += ["Held-out errors", repr(self.holdout_errors)]
        return "\n".join(lines)


def fit(structures: Structures, **settings: Any) -> FitResult:
    """Fit a potential to labelled structures.

    Parameters
    ----------
    structures : path, ase.Atoms, or several of either
        A path may be a file, a folder or a pattern. An ``ase.Atoms`` carries its labels on its calculator.
    **settings
        The configuration's top-level keys, as in ``model={"family": "eam"}``. ``holdout`` may hold
        ``ase.Atoms`` too. Nothing is split off for testing, and no labeller is run.
    """
    if "references" in settings:
        raise InputError("is the first argument here", place="references", remedy="remove the keyword")
    config, holdout = from_keywords(settings)
    with applying(config):
        check_settings(config)
        return fit_structures(listed(structures, "structures"), holdout, config)


def check_settings(config: Config) -> None:
    """Refuse what is wrong with the model, or with any that a search is told to try, before data are read."""
    check_model(axes.decided(config))
    if config.model.family == axes.AUTO:
        for family in (*config.search.families, *config.search.admit):
            check_model(axes.decided(config, {axes.FAMILY: family}))


def fit_structures(
    structures: "Sequence[PathName | Atoms]",
    holdout: "Sequence[PathName | Atoms]",
    config: Config,
    ranks: Ranks = SERIAL,
    previous: Potential | None = None,
    folder: Path | None = None,
) -> FitResult:
    """Import the structures, fit to them as ``fit_frames`` does, and measure the errors on the holdout."""
    frames, imported = build_set_from(structures, config)
    held_out = build_set_from(holdout, config, is_training=False)[0] if holdout else []
    diagnose(frames, held_out, config)
    result = fit_frames(frames, config, ranks, previous, folder)
    _note_inputs(result.potential, imported)
    if held_out:
        result.record.test = score(result.potential, held_out, config.fit)
        result.holdout_errors = Errors(**asdict(result.record.test))
    return result


def fit_frames(
    frames: Sequence[Frame],
    config: Config,
    ranks: Ranks = SERIAL,
    previous: Potential | None = None,
    folder: Path | None = None,
) -> FitResult:
    """Fit to a finished reference set, from ``previous`` if given. ``folder`` gets the checkpoints."""
    search, other, targets = None, None, Targets(config, frames)
    if axes.automatic(config):
        from forcemill.search.run import run_search
        from forcemill.search.trial import Evidence
        from forcemill.validation.configured import choose_crystals
        from forcemill.validation.derived.derive import derive_references

        crystals = choose_crystals(config.crystals, frames)
        data = derive_references(frames, crystals)
        search, potentials = run_search(config, Evidence(frames, crystals, data))
        config, previous = axes.decided(config, search.values), previous or potentials[search.chosen_trial]
        other, targets = potentials.get(search.other_trial or ""), Targets(config, frames, crystals, data)
    fitted = fit_potential(frames, config, ranks, previous, folder, targets)
    return FitResult(fitted.potential, fitted.record, search, other=other)


def _note_inputs(potential: Potential, imported: ImportRecord) -> None:
    if files := [{"path": file.path, "sha256": file.sha256} for file in imported.files if file.sha256]:
        potential.provenance["inputs"] = files
