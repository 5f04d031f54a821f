"""A potential's properties, and the verdict on them."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ase import Atoms

from forcemill.api.arguments import GivenPotential, Structures, applying, as_potential, from_keywords, listed
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.output import plain
from forcemill.data.build import build_set_from
from forcemill.engine.potential import Potential
from forcemill.fitting.scores import score
from forcemill.settings.config import Config
from forcemill.validation import run
from forcemill.validation.configured import choose_crystals, read_crystals
from forcemill.validation.crystals.named import checked_crystal
from forcemill.validation.crystals.prototypes import formula_of
from forcemill.validation.definition import Probe
from forcemill.validation.derived.derive import derive_references
from forcemill.validation.probes import probe_frames, probes_of
from forcemill.validation.records import Properties, Verdict
from forcemill.validation.text import summary_text
from forcemill.validation.verdict import judge

if TYPE_CHECKING:
    from forcemill.refinement.stored_calculator import StoredCalculator


@dataclass(repr=False)
class Validation:
    """A potential's ``properties``, whether it is ``accepted``, and if not, the ``reasons``."""

    computed: Properties
    verdict: Verdict
    # Given the names of rows, returns the structures that determine them.
    _probes: Callable[[Collection[str]], Iterable[Probe]]

    @property
    def properties(self) -> Mapping[str, Any]:
        """The content of ``properties.json``."""
        return dict(plain(self.computed.as_mapping()))

    @property
    def accepted(self) -> bool:
        return self.verdict.accepted

    @property
    def reasons(self) -> list[str]:
        """One sentence for each check that failed."""
        return self.verdict.reasons

    @property
    def unverified(self) -> list[str]:
        """The properties that had no reference value, by their names in ``properties["comparison"]``."""
        return self.verdict.unverified

    def to_label(self) -> list[Atoms]:
        """Return the few structures whose DFT labels would settle what is unverified."""
        return [frame.to_atoms() for frame in probe_frames(self._probes(self.unverified))]

    def __repr__(self) -> str:
        return summary_text(self.computed, self.verdict)


def validate(
    potential: GivenPotential,
    crystal: "PathName | Atoms | None" = None,
    references: "Structures | None" = None,
    **settings: Any,
) -> Validation:
    """Compute a potential's properties for a crystal, and judge them.

    Parameters
    ----------
    potential : Potential or path
    crystal : path or ase.Atoms, optional
        It comes before any that are named under ``crystals``. If there is none at all, the likely ground
        state is taken from the references.
    references : path, ase.Atoms, or several of either, optional
        Labelled structures. The properties that they determine become reference values.
    **settings
        The configuration's top-level keys, as in ``validate={"properties": ["elastic"]}``. Errors are
        judged on the ``holdout``.
    """
    if isinstance(crystal, str | os.PathLike):
        others = settings.get("crystals", [])
        settings["crystals"] = [crystal, *(others if isinstance(others, list | tuple) else [others])]
    elif crystal is not None and not isinstance(crystal, Atoms):
        cause = f"expected a path or ase.Atoms, found {type(crystal).__name__}"
        raise InputError(cause, place="crystal", remedy="describe further crystals under `crystals`")
    config, holdout = from_keywords(settings)
    with applying(config):
        return validate_potential(
            as_potential(potential),
            config,
            [] if references is None else listed(references, "references"),
            holdout,
            crystal if isinstance(crystal, Atoms) else None,
        )


def validate_potential(
    potential: Potential,
    config: Config,
    references: "Sequence[PathName | Atoms]",
    holdout: "Sequence[PathName | Atoms]",
    crystal: Atoms | None = None,
) -> Validation:
    is_named = crystal is not None or config.crystals
    if not (is_named or references or holdout):
        raise InputError("no crystal is named", remedy="give a structure file, or labelled references")
    held_out = build_set_from(holdout, config, is_training=False)[0] if holdout else []
    from_data = config.validate.references_from_data
    frames = build_set_from(references, config)[0] if references and (from_data or not is_named) else []
    crystals = read_crystals(config.crystals) if is_named else choose_crystals([], frames or held_out)
    if crystal is not None:
        name = formula_of(crystal.symbols)
        crystals = {f"{name}-given" if name in crystals else name: checked_crystal(crystal), **crystals}
    run.check_elements(crystals, potential.elements)
    errors = score(potential, held_out, config.fit).judged if held_out else None
    data = derive_references(frames, crystals) if frames and from_data else None
    labeller = labeller_calculator(config)
    properties = run.compute_properties(potential, crystals, config, labeller=labeller, data=data)
    probes = partial(probes_of, potential, crystals, config.validate)
    return Validation(properties, judge(config.accept, errors, properties), probes)


def labeller_calculator(config: Config, tasks: int = 1) -> "StoredCalculator | None":
    """Return the labeller as an ASE calculator, if reference values are to come from it."""
    if not (config.validate.labeller_properties and config.labeller):
        return None
    from forcemill.refinement.labelling import Labeller
    from forcemill.refinement.stored_calculator import StoredCalculator

    return StoredCalculator(Labeller(config), config.validate.te, tasks)
