"""One whole fit: from frames and a configuration to a finished potential."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from forcemill import __version__
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.plugins import load_plugin
from forcemill.data.build import element_order
from forcemill.engine.ionic.ewald import review_charges
from forcemill.engine.potential import Potential
from forcemill.families.assemble import build_model, configured_family, prototype
from forcemill.families.registry import family_named
from forcemill.fitting.far_frames import discounted
from forcemill.fitting.finish import add_core, determines_cohesive_energy
from forcemill.fitting.model import Aims, FitJob
from forcemill.fitting.ranks import SERIAL, Ranks
from forcemill.fitting.records import FitRecord
from forcemill.fitting.size import check_angles, check_size
from forcemill.fitting.solvers.chain import read_chain
from forcemill.formats.detect import read_potential
from forcemill.settings.config import Config
from forcemill.settings.section import as_mapping

__all__ = ["Fit", "check_model", "configured_family", "fit_potential", "prototype"]

logger = logging.getLogger(__name__)


@dataclass
class Fit:
    potential: Potential
    record: FitRecord
    without_folds: Sequence[Potential] = ()


def check_model(config: Config) -> None:
    """Refuse what is wrong with the model's settings, before any data are read."""
    read_chain(config.solver)
    if config.fit.residual:
        load_plugin(config.fit.residual)
    for path in config.model.frozen:
        read_potential(path)
    family_named(configured_family(config)).check(config)


def fit_potential(
    frames: Sequence[Frame],
    config: Config,
    ranks: Ranks = SERIAL,
    previous: Potential | None = None,
    folder: Path | None = None,
    targets: Aims | None = None,
    folds: Sequence[Sequence[int]] = (),
) -> Fit:
    """Fit the configured model, from ``previous`` if given.

    ``folder`` gets best.json and checkpoint.json while the fit runs. ``targets`` makes further rows, which
    join once the frames have been fitted. A family that can do so cheaply also refits without each of the
    ``folds``, which are places among the frames.
    """
    began = time.monotonic()
    _check_labels(frames, config)
    frames, far = discounted(frames, config.fit)
    if far:
        logger.info("%d structures with huge energies, forces or stresses count less in the fit.", len(far))
    model = build_model(config, frames, element_order(frames, config.elements), previous)
    potential = model.potential
    family = family_named(model.family)
    check_size(len(potential.free_parameters()), "model", "use fewer knots or a simpler family")
    check_angles(potential, frames)
    record = family.train(job := FitJob(model, frames, config, ranks, folder, targets, folds))
    review_charges(potential, frames)
    if config.model.core and not family.fits_on_core:
        add_core(potential, frames)
    potential.cohesive_energy_determined = determines_cohesive_energy(potential, config)
    if not potential.cohesive_energy_determined:
        logger.info(
            "No isolated_atom_energies: the energy zero is fitted, so the cohesive energy is not determined."
        )
    settings = as_mapping(config)
    potential.provenance |= {
        "forcemill": __version__,
        "family": potential.family,
        "cohesive_energy_determined": potential.cohesive_energy_determined,
        "structures": len(frames),
        "settings": {key: settings[key] for key in ("model", "fit", "solver", "seed")},
    }
    record.far_frames = far or None
    record.weak_spots = (targets.weak_spots if targets else None) or None
    record.seconds = time.monotonic() - began
    return Fit(potential, record, job.without_folds)


def _check_labels(frames: Sequence[Frame], config: Config) -> None:
    weights = config.fit.weights
    wanted = {"energy": weights.energy != 0, "forces": weights.forces != 0, "stress": weights.stress != 0}
    present = {
        label
        for frame in frames
        for label, factor in zip(wanted, frame.label_weights, strict=True)
        if frame.weight and factor and getattr(frame, label) is not None
    }
    if not present:
        raise InputError(
            "there are no labelled structures of any weight to fit to", remedy="check references and groups"
        )
    if not any(wanted[label] for label in present):
        weighted = " and ".join(label for label in wanted if wanted[label]) or "no labels"
        cause = f"gives weight to {weighted}, but the structures have only {' and '.join(sorted(present))}"
        raise InputError(cause, place="fit.weights", remedy="give those a weight, or add the missing labels")
