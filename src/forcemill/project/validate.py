"""The jobs that compute properties, and the final potential's error bars."""

import logging
from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json
from forcemill.base.records import read_record
from forcemill.data.sets import read_sets, write_set
from forcemill.engine.potential import Potential
from forcemill.formats.native import read_native, write_native
from forcemill.project import launch
from forcemill.settings.config import Config
from forcemill.settings.section import with_values
from forcemill.validation import run, stored
from forcemill.validation.crystals.structure import load_crystals
from forcemill.validation.derived.records import DataReferences
from forcemill.validation.registry import LATTICE
from forcemill.validation.subject import Subject

log = logging.getLogger(__name__)


def finish_potential(
    fitted: PathName,
    judged: PathName,
    held_out: Sequence[PathName],
    potential: PathName,
    calibration: PathName,
) -> None:
    """Write the final potential. Its ensemble's scale comes from the ``judged`` fit and its held-out data."""
    from forcemill.fitting.uncertainty.calibration import apply_calibration, calibrate

    final, record = read_native(fitted), None
    if final.ensemble is not None and (record := calibrate(read_native(judged), read_sets(held_out))):
        apply_calibration(final, record)
    write_native(potential, final)
    write_json(calibration, record)


def derive(config: Config, parts: Sequence[PathName], crystals: PathName, references: PathName) -> None:
    write_json(references, _derived(config, parts, crystals))


def _derived(config: Config, sets: Sequence[PathName], crystals: PathName) -> DataReferences:
    from forcemill.validation.derived.derive import derive_references

    data = derive_references(read_sets(sets), load_crystals(crystals))
    for note in data.notes:
        log.info("%s", note)
    return data


def check_round(
    config: Config, potential: PathName, train: PathName, crystals: PathName, properties: PathName
) -> None:
    """Compute what tells whether a round's potential is stable, and which properties need labels."""
    scope = run.Scope.ROUND if config.select.property_share else run.Scope.QUICK
    config = run.with_small_cells(config) if scope is run.Scope.ROUND else config
    model, data = read_native(potential), _derived(config, [train], crystals)
    computed = run.compute_properties(
        model, load_crystals(crystals), config, scope, data=data, fitted=_is_fitted(config, model)
    )
    write_json(properties, computed.as_mapping())


def _is_fitted(config: Config, potential: "Potential") -> bool:
    from forcemill.validation.targets import fits_data

    return fits_data(with_values(config, {"model.family": potential.family}))


def check_all_data(
    config: Config, refitted: PathName, judged: PathName, crystals: PathName, failed: PathName
) -> None:
    spoilt = run.spoilt_by_refit(read_native(refitted), read_native(judged), load_crystals(crystals), config)
    write_json(failed, spoilt)


def compute_properties(
    config: Config, wanted: Sequence[str], potential: PathName, crystals: PathName, result: PathName
) -> None:
    """Each such job relaxes the crystals itself, which takes less time than starting another job."""
    subject = Subject.of_potential(read_native(potential), config.validate)
    relaxed = run.relax_crystals(subject, load_crystals(crystals))
    stored.write_runs(result, relaxed, [run.compute_property(name, subject, relaxed) for name in wanted])


def error_bars(
    config: Config, potential: PathName, crystals: PathName, references: PathName, bars: PathName
) -> None:
    from forcemill.validation.error_bars import error_bars

    data = read_record(references, DataReferences)
    write_json(bars, error_bars(read_native(potential), load_crystals(crystals), config, data))


def labeller_property(
    config: Config, property: str, crystals: PathName, result: PathName, ranks: int = 1, rank_threads: int = 1
) -> None:
    """The relaxation's labels are in the store once the job for the lattice has run."""
    from forcemill.api.validation import labeller_calculator

    launch.set_threads(rank_threads)
    calculator = labeller_calculator(config, ranks)
    relaxed = run.relax_crystals(run.labeller_subject(calculator, config), load_crystals(crystals))
    subject = run.labeller_subject(calculator, config, property)
    stored.write_runs(
        result, relaxed, [] if property == LATTICE else [run.compute_property(property, subject, relaxed)]
    )


def merge_properties(
    config: Config,
    potential: PathName,
    crystals: PathName,
    results: Sequence[PathName],
    bars: PathName,
    references: PathName,
    labelled: Sequence[PathName],
    properties: PathName,
    to_label: PathName,
) -> None:
    from forcemill.validation.error_bars import centre_on
    from forcemill.validation.probes import probe_frames, probes_of
    from forcemill.validation.verdict import judge

    model = read_native(potential)
    subject, data = Subject.of_potential(model, config.validate), read_record(references, DataReferences)
    merged = run.merge(
        config.crystals,
        *stored.read_runs(results),
        run.merge([], *stored.read_runs(labelled)) if labelled else None,
        run.evidence_of(data, subject, config, _is_fitted(config, model)),
    )
    centre_on(merged, stored.read_error_bars(bars))
    write_json(properties, merged.as_mapping())
    unverified = judge(config.accept, None, merged).unverified
    write_set(to_label, probe_frames(probes_of(model, load_crystals(crystals), config.validate, unverified)))
