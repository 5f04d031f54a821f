"""What comes before any learned fit: the weights, the zero of energy, and the form of the term."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.families.learned import Learned, LearnedFamily
from forcemill.fitting.labels import predict
from forcemill.fitting.model import FitJob
from forcemill.fitting.offsets import shift_zeros
from forcemill.fitting.priors import weighting_for
from forcemill.fitting.starts.scales import Scales
from forcemill.fitting.weighting import Weighting
from forcemill.settings.fit import FitSettings


def learned_weighting(settings: FitSettings, frames: Sequence[Frame], energy_factor: float) -> Weighting:
    """The factor applies to the default weight of energies, and not to one that the user gave."""
    weighting = weighting_for(settings, frames)
    if settings.weights.energy is None:
        return replace(weighting, energy=energy_factor * weighting.energy)
    return weighting


def without_learned(potential: Potential) -> Potential:
    """Return the frozen terms and the offsets, which share their parameters with the potential's."""
    return replace(potential, terms=potential.terms[1:])


def check_cutoff(cutoff: float, scales: Scales) -> None:
    if cutoff <= 1.05 * scales.shortest:
        cause = f"{cutoff:g} Å leaves almost no neighbours: the closest are {scales.shortest:.2f} Å apart"
        raise InputError(cause, place="model.cutoff", remedy="raise it, or leave it out")


def prepare_term(family: LearnedFamily[Learned], job: FitJob) -> Learned:
    """Settle the form of the model's term and return it. The free constants take what they can explain."""
    model, potential = job.model, job.model.potential
    term = cast(Learned, model.terms[0])
    open_cutoff = term.is_blank and not job.config.model.cutoff
    term = term if term.is_blank else family.continued(term, job.config)
    potential.terms[0] = term
    check_cutoff(term.cutoff, model.scales)
    known = without_learned(potential) if term.is_blank else potential
    shift_zeros(potential, job.frames, predict(known, job.frames))
    if term.is_blank:
        term = family.tuned(term, job, open_cutoff)
    model.terms[0] = potential.terms[0] = term
    return term
