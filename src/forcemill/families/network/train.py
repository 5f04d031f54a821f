"""The training of networks, as the first rank directs it."""

import hashlib
import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.base.output import to_json
from forcemill.engine.learned.network import NetworkTerm
from forcemill.engine.potential import Potential
from forcemill.families.learned import LearnedFamily
from forcemill.families.learned.cache import cache_for, structure_key
from forcemill.families.learned.prepare import learned_weighting, prepare_term, without_learned
from forcemill.families.network.committee import Committee, inputs_from
from forcemill.families.network.optimisers import Optimisation, resume
from forcemill.families.network.settings import NetworkSettings
from forcemill.families.network.shard import NetworkShard
from forcemill.fitting.labels import predict
from forcemill.fitting.model import FitJob
from forcemill.fitting.offsets import align_offsets, free_zeros
from forcemill.fitting.ranks import Ranks, Remote
from forcemill.fitting.records import FitRecord
from forcemill.fitting.scores import score, score_predictions
from forcemill.fitting.solvers.monitor import Interrupted, Monitor
from forcemill.fitting.weighting import Weighting
from forcemill.formats.native import to_content
from forcemill.settings.config import Config
from forcemill.settings.section import as_mapping, section_of

logger = logging.getLogger(__name__)

_BATCH_ATOMS = 250
_STEPS, _FEWEST_EPOCHS, _MOST_EPOCHS = 6000, 30, 1000
_MASKS = 16  # stored for the uncertainty under dropout
_LEAST_ENERGY = 1e-3  # eV
_ANCHOR_SCALE = 0.5  # eV/Å

Example = tuple[Frame, Weighting]


@dataclass
class SharedObjective:
    """Sums over the ranks. The anchors join every step."""

    shards: Remote
    training: Sequence[int]
    validation: Sequence[int]
    anchors: Sequence[int]
    dropout: float
    decayed: Floats

    def gradient(
        self, weights: Floats, structures: Sequence[int], draw: Sequence[int]
    ) -> tuple[float, Floats]:
        total = self.shards.sum("gradient", weights, [*structures, *self.anchors], self.dropout, draw)
        return float(total[0]), total[1:]

    def validate(self, weights: Floats) -> float | None:
        if not self.validation:
            return None
        return float(self.shards.sum("cost", weights, [*self.validation, *self.anchors]))


def fit_network(job: FitJob, family: LearnedFamily[NetworkTerm]) -> FitRecord:
    """The job's targets are not used: the family's check has refused them."""
    model, frames, config, ranks, folder = job.model, job.frames, job.config, job.ranks, job.folder
    monitor, seed = Monitor(time_budget=config.time_budget), config.seed
    potential, term = model.potential, prepare_term(family, job)
    settings = section_of(config, NetworkSettings)
    validation = _set_aside(frames, settings.validation, seed)
    training = sorted(set(range(len(frames))) - set(validation))
    batch_size, epochs, patience = _schedule(settings, [frames[index] for index in training])
    base, weighting = without_learned(potential), learned_weighting(config.fit, frames, family.energy_factor)
    examples = [*((frame, weighting) for frame in frames), *_anchors(base, weighting)]
    logger.info(
        "Training networks for %s on %d structures, with %d set aside and a cutoff of %g Å",
        "-".join(potential.elements),
        len(training),
        len(validation),
        term.cutoff,
    )
    with closing(_shards(examples, base, term, config, ranks)) as shards:
        committee = _committee(term, base, frames, shards.sum("moments", range(len(frames))))
        described = shards.sum("computed")
        logger.info("Described %d structures; the cache held %d", described, len(frames) - described)
        shards.gather("adopt", committee)

        def at(weights: Floats) -> Potential:
            return replace(potential, terms=[_trained(term, committee, weights, settings, seed), *base.terms])

        def keep(weights: Floats) -> None:
            job.keep_best(lambda: at(weights))

        checkpoint = folder and folder / "network-checkpoint.json"
        completed = as_mapping(settings) | {"batch_size": batch_size, "epochs": epochs, "patience": patience}
        task = [completed, seed, asdict(weighting), to_content(replace(potential, family=None))]
        state = resume(checkpoint, _fingerprint(task, examples), _first_weights(term, committee, seed))
        anchors = range(len(frames), len(examples))
        objective = SharedObjective(
            shards, training, validation, anchors, settings.dropout, committee.is_weight()
        )
        began = time.process_time()
        with monitor:
            reason = Optimisation(
                objective, state, settings, batch_size, epochs, patience, seed, monitor, checkpoint, keep
            ).optimise()
        seconds = time.process_time() - began
    if monitor.terminated:
        raise Interrupted
    logger.info("Training ended because %s; epoch %d is kept", reason, state.best_epoch)
    model.terms[0] = potential.terms[0] = at(state.best).terms[0]
    _zero_isolated_atoms(potential)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    return FitRecord(
        family=model.family,
        ranks=ranks.size,
        train=score(potential, frames),
        stopped_because=reason,
        cutoff=term.cutoff,
        weights=len(state.best),
        described=described,
        training_seconds=seconds,
        epochs=state.epoch,
        best_epoch=state.best_epoch,
        history=state.history,
        validation=score(potential, [frames[index] for index in validation]) if validation else None,
    )


def _shards(
    examples: Sequence[Example], base: Potential, term: NetworkTerm, config: Config, ranks: Ranks
) -> Remote:
    shares = [
        {index: examples[index] for index in share}
        for share in ranks.share([len(frame) for frame, _ in examples])
    ]
    return ranks.create(NetworkShard, [(share, base, term.descriptor, cache_for(config)) for share in shares])


def _committee(term: NetworkTerm, base: Potential, frames: Sequence[Frame], moments: Floats) -> Committee:
    """The unit of energy is the size of what ``base`` leaves to the networks, with forces over 1 Å."""
    shifts, predicted = align_offsets(frames, predict(base, frames), term.descriptor.elements)
    left = score_predictions(frames, predicted)
    scale = max(
        _LEAST_ENERGY,
        left.force_rmse or 0,
        left.energy_rmse or 0,
        *(abs(each) / 8 for each in shifts.values()),
    )
    widths, members = [outputs for *_, outputs in term.shape[:-1]], term.shape[0][0]
    return Committee(
        inputs_from(moments), widths, members, term.activation, scale, np.array(list(shifts.values()))
    )


def _first_weights(term: NetworkTerm, committee: Committee, seed: int) -> Floats:
    if term.is_blank:
        return committee.random_weights(np.random.default_rng(seed))
    return committee.weights_of([term.networks[element] for element in term.descriptor.elements])


def _trained(
    term: NetworkTerm, committee: Committee, weights: Floats, settings: NetworkSettings, seed: int
) -> NetworkTerm:
    networks = dict(zip(term.descriptor.elements, committee.networks(weights), strict=True))
    rng, rate = np.random.default_rng(seed), settings.dropout
    masks = [(rng.random((_MASKS, width)) >= rate).astype(float) for width in committee.widths if rate]
    return NetworkTerm(term.descriptor, term.activation, networks, rate, masks)


def _set_aside(frames: Sequence[Frame], share: float, seed: int) -> list[int]:
    """Draw by a hash of the structure, so that a later round sets aside much the same ones."""
    holders = Counter(element for frame in frames for element in set(frame.species))
    chosen: list[int] = []
    for index in sorted(range(len(frames)), key=lambda index: structure_key(frames[index], seed)):
        elements = set(frames[index].species)
        if len(chosen) < int(share * len(frames)) and all(holders[element] > 1 for element in elements):
            chosen.append(index)
            holders.subtract(elements)
    return sorted(chosen)


def _schedule(settings: NetworkSettings, frames: Sequence[Frame]) -> tuple[int, int, int]:
    """Return the batch size, the epochs and the patience, where the settings may leave them open."""
    batch_size = settings.batch_size or max(1, round(_BATCH_ATOMS * len(frames) / sum(map(len, frames))))
    steps = -(-len(frames) // batch_size) if settings.optimiser == "adam" else 1
    epochs = settings.epochs or min(max(_STEPS // steps, _FEWEST_EPOCHS), _MOST_EPOCHS)
    return batch_size, epochs, settings.patience or (epochs + 1) // 2


def _anchors(base: Potential, weighting: Weighting) -> list[Example]:
    """Return an isolated atom of each element whose energy is known: the data alone would leave it open.

    It starts several eV off, which under a squared error would drown the data.
    """
    atoms = [_isolated(element) for element in base.elements if element not in free_zeros(base)]
    robust = Weighting(energy=weighting.energy, loss="huber", loss_scale=_ANCHOR_SCALE)
    return [(replace(atom, energy=predict(base, [atom])[0].energy), robust) for atom in atoms]


def _isolated(element: str) -> Frame:
    return Frame((element,), np.zeros((1, 3)), np.zeros((3, 3)), np.zeros(3, dtype=bool))


def _zero_isolated_atoms(potential: Potential) -> None:
    """Move the network's energy of an isolated atom to the free constant, as every other family has it."""
    term = potential.terms[0]
    assert isinstance(term, NetworkTerm)
    for element, zero in free_zeros(potential).items():
        energy = predict(Potential(potential.elements, [term]), [_isolated(element)])[0].energy
        term.networks[element].layers[-1][1][:] -= energy
        zero.value += energy


def _fingerprint(task: Any, examples: Sequence[Example]) -> str:
    digest = hashlib.sha256(to_json(task).encode())
    for frame, _ in examples:
        labels = (
            frame.energy,
            frame.forces,
            frame.stress,
            frame.weight,
            frame.label_weights,
            frame.atom_weights,
        )
        digest.update(structure_key(frame, None).encode())
        for label in labels:
            digest.update(np.array(label, dtype=float).tobytes())
    return digest.hexdigest()
