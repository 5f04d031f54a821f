"""The jobs that compute properties, and the final potential's error bars."""

from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json
from forcemill.data.sets import read_sets
from forcemill.formats.native import read_native, write_native
from forcemill.settings.config import Config
from forcemill.validation import run, stored
from forcemill.validation.crystals.structure import load_crystals
from forcemill.validation.subject import Subject


def finish_potential(
    fitted: PathName,
    judged: PathName,
    held_out: Sequence[PathName],
    potential: PathName,
    calibration: PathName,
) -> None:
    """Write the final potential. Its ensemble's scale comes from the ``judged`` fit and its held-out data."""
    from forcemill.fitting.uncertainty.calibration import calibrate

    final, record = read_native(fitted), None
    if final.ensemble is not None and (record := calibrate(read_native(judged), read_sets(held_out))):
        final.ensemble.scale = record.scale
    write_native(potential, final)
    write_json(calibration, record)


def check_round(config: Config, potential: PathName, crystals: PathName, properties: PathName) -> None:
    """Compute only what tells whether a round's potential is stable."""
    computed = run.compute_properties(
        read_native(potential), load_crystals(crystals), config, run.Scope.QUICK
    )
    write_json(properties, computed.as_mapping())


def check_all_data(
    config: Config, refitted: PathName, judged: PathName, crystals: PathName, failed: PathName
) -> None:
    spoilt = run.spoilt_by_refit(read_native(refitted), read_native(judged), load_crystals(crystals), config)
    write_json(failed, spoilt)


def relax(config: Config, potential: PathName, crystals: PathName, relaxed: PathName) -> None:
    subject = Subject.of_potential(read_native(potential), config.validate)
    write_json(relaxed, run.relax_crystals(subject, load_crystals(crystals)))


def compute_property(
    config: Config, property: str, potential: PathName, relaxed: PathName, result: PathName
) -> None:
    subject = Subject.of_potential(read_native(potential), config.validate)
    write_json(result, run.compute_property(property, subject, stored.read_relaxed(relaxed)).as_mapping())


def error_bars(config: Config, potential: PathName, crystals: PathName, bars: PathName) -> None:
    write_json(bars, run.error_bars(read_native(potential), load_crystals(crystals), config))


def labeller_properties(config: Config, crystals: PathName, reference: PathName) -> None:
    from forcemill.api.validation import labeller_calculator

    values = run.labeller_values(labeller_calculator(config), load_crystals(crystals), config)
    write_json(reference, values.as_mapping())


def merge_properties(
    config: Config,
    relaxed: PathName,
    results: Sequence[PathName],
    bars: PathName,
    reference: Sequence[PathName],
    properties: PathName,
) -> None:
    merged = run.merge(
        config.crystals,
        stored.read_relaxed(relaxed),
        [stored.read_run(path) for path in results],
        stored.read_properties(reference[0]) if reference else None,
        stored.read_error_bars(bars),
    )
    write_json(properties, merged.as_mapping())
