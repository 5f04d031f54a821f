"""What a project takes from its formula and its labeller, so that the user need not say it."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from msgspec.structs import replace

from forcemill.base.errors import InputError
from forcemill.refinement.labelling import Labeller
from forcemill.settings.config import Config
from forcemill.settings.section import with_values
from forcemill.settings.validation import CrystalSettings
from forcemill.validation.crystals.named import composition_in, solution_in
from forcemill.validation.crystals.prototypes import usual_radius

_UNIVERSAL_LABELS = 30  # in a round; each takes seconds
_RATTLE = 0.13  # of an atom's radius


def completed(config: Config, typed: Mapping[str, Any]) -> Config:
    """Return the configuration with a structure for each crystal, and with more labels if they are cheap.

    A compound gets the prototype that the labeller puts lowest. A DFT program is too dear for that.
    """
    config, labeller = _with_solid_solutions(config), Labeller(config)
    if labeller.is_universal:
        wanted = _for_universal_model(config).items()
        config = with_values(config, {key: value for key, value in wanted if not _is_typed(key, typed)})
    lacks_structure = any(getattr(entry, "structure", "") is None for entry in config.crystals)
    if not (lacks_structure and labeller.is_cheap) or labeller.settings.by_hand:
        return config
    from forcemill.project.prototypes import with_structure

    return replace(config, crystals=[with_structure(entry, labeller) for entry in config.crystals])


def _for_universal_model(config: Config) -> dict[str, float]:
    formulas = (getattr(entry, "formula", None) for entry in config.crystals)
    radii = [usual_radius(element) for formula in formulas if formula for element in composition_in(formula)]
    rattle = {"starting_cells.rattle": round(_RATTLE * fmean(radii), 3)} if radii else {}
    return {"select.per_round": _UNIVERSAL_LABELS, **rattle}


def _is_typed(key: str, typed: Mapping[str, Any]) -> bool:
    section, _, name = key.partition(".")
    return name in (typed.get(section) or {})


def _with_solid_solutions(config: Config) -> Config:
    """A formula with fractions stands for its elements, and for their random alloy on those lattices."""
    crystals, compositions = list[str | CrystalSettings](), list(config.explore.compositions)
    for entry in config.crystals:
        if isinstance(entry, str) or not (shares := solution_in(entry.formula or "")):
            crystals.append(entry)
            continue
        if entry != CrystalSettings(formula=entry.formula, structure=entry.structure):
            cause = f"the solid solution {entry.formula} takes nothing but a structure"
            raise InputError(cause, place="crystals", remedy="name its elements, each with its own values")
        first, *others = sorted(shares, key=lambda element: -shares[element])
        crystals += [replace(entry, formula=first), *(CrystalSettings(formula=name) for name in others)]
        compositions.append(shares)
    return replace(config, crystals=crystals, explore=replace(config.explore, compositions=compositions))
