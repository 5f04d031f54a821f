"""The jobs that compute properties, and the final potential's error bars."""

import logging
from collections.abc import Sequence
from typing import Any

from forcemill.base.arrays import PathName, Settings
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.engine.potential import Potential
from forcemill.formats.native import read_native, write_native
from forcemill.project.data import read_crystals, read_sets
from forcemill.validation import jobs
from forcemill.validation.subject import Subject
from forcemill.validation.verdict import judge

log = logging.getLogger(__name__)

# The properties that are cheap enough to compute for every member of an ensemble.
_WITH_ERROR_BARS = ("formation", "elastic", "vacancies", "surfaces")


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
        final.ensemble.scale = record["scale"]
    write_native(potential, final)
    write_json(calibration, record)


def check_round(config: Settings, potential: PathName, crystals: PathName, properties: PathName) -> None:
    """Compute only what tells whether a round's potential is stable."""
    write_json(properties, _validate(config, read_native(potential), crystals, jobs.QUICK))


def check_all_data(
    config: Settings, refitted: PathName, judged: PathName, crystals: PathName, failed: PathName
) -> None:
    """Write the checks that the final refit fails, if the fit before it passes all and so should stay."""

    def reasons(path: PathName) -> list[str]:
        properties = _validate(config, read_native(path), crystals, jobs.QUICK)
        return list(judge(config["accept"], properties=properties)["reasons"])

    own = reasons(refitted)
    spoilt = own if own and not reasons(judged) else []
    if spoilt:
        log.warning("The refit to all frames fails a check, so the fit before it stays: %s", spoilt[0])
    write_json(failed, spoilt)


def _validate(config: Settings, potential: Potential, crystals: PathName, wanted: Sequence[str]) -> Any:
    names = [name for name in jobs.job_names(config["validate"]) if name in wanted]
    subject = Subject.of_potential(potential, config["validate"])
    return jobs.validate(subject, read_crystals(crystals), config, names=names)


def relax(config: Settings, potential: PathName, crystals: PathName, relaxed: PathName) -> None:
    subject = Subject.of_potential(read_native(potential), config["validate"])
    write_json(relaxed, jobs.relax_crystals(subject, read_crystals(crystals)))


def compute_property(
    config: Settings, name: str, potential: PathName, relaxed: PathName, result: PathName
) -> None:
    subject = Subject.of_potential(read_native(potential), config["validate"])
    write_json(result, jobs.run_jobs([name], subject, read_json(relaxed)))


def error_bars(config: Settings, potential: PathName, crystals: PathName, bars: PathName) -> None:
    """Write the spread of each crystal's properties over the ensemble, by crystal."""
    from forcemill.fitting.uncertainty import calibration
    from forcemill.validation.merge import each_crystal, scalars

    def of_member(member: Potential) -> dict[str, Any]:
        properties = _validate(config, member, crystals, _WITH_ERROR_BARS)
        return {each["crystal"]["name"]: scalars(each) for each in each_crystal(properties)}

    write_json(bars, calibration.error_bars(read_native(potential), of_member) or {})


def labeller_properties(config: Settings, crystals: PathName, reference: PathName) -> None:
    from forcemill.refinement.labelling import Labeller

    calculator = Labeller(config).calculator(config["validate"]["te"])
    write_json(reference, jobs.labeller_reference(calculator, read_crystals(crystals), config))


def merge_properties(
    config: Settings,
    relaxed: PathName,
    results: Sequence[PathName],
    bars: PathName,
    reference: Sequence[PathName],
    properties: PathName,
) -> None:
    from forcemill.validation.merge import merge

    computed = {name: result for path in results for name, result in read_json(path).items()}
    merged = merge(config, read_json(relaxed), computed, read_json(reference[0]) if reference else None)
    by_crystal = read_json(bars)
    for each in (merged, *merged["other_crystals"].values()):
        each["error_bars"] = by_crystal.get(each["crystal"]["name"], {}) if each["crystal"] else {}
    write_json(properties, merged)
