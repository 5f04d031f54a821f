"""Reading ``properties.json``, and the files that the workflow's jobs hand on to make it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import msgspec

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.output import write_json
from forcemill.base.records import Record, read_record
from forcemill.fitting.uncertainty.records import ErrorBar
from forcemill.validation.records import (
    ALL_ELEMENTS,
    Computed,
    CrystalIdentity,
    CrystalProperties,
    ErrorBars,
    Properties,
    PropertyResult,
    PropertyRun,
    ResultOrReason,
    Row,
)
from forcemill.validation.registry import PROPERTIES, all_properties, property_named
from forcemill.validation.relaxed import Relaxation

Content = TypeVar("Content")
Json = Mapping[str, Any]


class _CrystalKeys(Record):
    """The keys of a crystal that belong to no one property."""

    crystal: CrystalIdentity | None
    failures: dict[str, str]
    notes: list[str]
    comparison: list[Row]
    cohesive_energy_determined: bool = True
    te: float | None = None
    error_bars: dict[str, ErrorBar] | None = None
    labeller: dict[str, Any] | None = None
    other_crystals: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)


class _JobResult(Record):
    relaxed: dict[str, Relaxation]
    runs: dict[str, Any]


def read_properties(path: PathName) -> Properties:
    return _read(path, properties_from)


def read_runs(paths: Sequence[PathName]) -> tuple[dict[str, Relaxation], list[PropertyRun]]:
    """Return the relaxed crystals, which all jobs find alike, and every job's properties."""
    jobs = [read_record(path, _JobResult) for path in paths]
    runs = {name: _run_from({name: own}) for job in jobs for name, own in job.runs.items()}
    return jobs[0].relaxed, [runs[name] for name in PROPERTIES if name in runs]


def write_runs(path: PathName, relaxed: Mapping[str, Relaxation], runs: Sequence[PropertyRun]) -> None:
    write_json(path, _JobResult(dict(relaxed), {run.name: run.as_mapping()[run.name] for run in runs}))


def read_error_bars(path: PathName) -> ErrorBars:
    return read_record(path, ErrorBars)


def properties_from(mapping: Json) -> Properties:
    """Return the properties, given the content of ``properties.json``."""
    keys = msgspec.convert(mapping, _CrystalKeys)
    crystals = [record for each in (mapping, *keys.other_crystals.values()) if (record := _crystal(each))]
    # What needs no crystal is stored with the first one.
    common, failures = Computed(), crystals[0].failures if crystals else keys.failures
    for part in (definition.common for definition in all_properties().values() if definition.common):
        common.add(part.name, failures.pop(part.name, None) or _result(mapping, part.result))
    return Properties(crystals, common, keys.error_bars is not None)


def _crystal(mapping: Json) -> CrystalProperties | None:
    keys = msgspec.convert(mapping, _CrystalKeys)
    if keys.crystal is None:
        return None
    results = {name: _result(mapping, definition.result) for name, definition in all_properties().items()}
    return CrystalProperties(
        crystal=keys.crystal,
        cohesive_energy_determined=keys.cohesive_energy_determined,
        te=keys.te,
        results={name: result for name, result in results.items() if result is not None},
        failures=keys.failures,
        notes=keys.notes,
        comparison=keys.comparison,
        labeller=_crystal(keys.labeller) if keys.labeller else None,
        error_bars=keys.error_bars,
    )


def _result(mapping: Json, kind: type[PropertyResult]) -> PropertyResult | None:
    """Return one property's keys of a crystal, or None if none of them has a value."""
    own = {key: mapping[key] for key in kind.__struct_fields__ if key in mapping and key != "failures"}
    return msgspec.convert(own, kind) if any(value is not None for value in own.values()) else None


def _run_from(mapping: Json) -> PropertyRun:
    runs = msgspec.convert(mapping, dict[str, dict[str, dict[str, Any]]])
    name = next(iter(runs), "")
    if len(runs) != 1 or name not in PROPERTIES:
        raise msgspec.ValidationError(f"expected one known property, found {list(runs)}")
    definition = property_named(name)
    by_crystal: dict[str, ResultOrReason] = {}
    for crystal, found in runs[name].items():
        kind = (
            definition.common.result if crystal == ALL_ELEMENTS and definition.common else definition.result
        )
        if "failed" in found:
            by_crystal[crystal] = str(found["failed"])
        else:
            by_crystal[crystal] = msgspec.convert(found, kind) if found else None
    return PropertyRun(name, by_crystal)


def _read(path: PathName, convert: Callable[[Json], Content]) -> Content:
    try:
        return convert(read_record(path, dict[str, Any]))
    except msgspec.ValidationError as error:
        raise InputError(
            f"does not hold the properties that forcemill writes there ({error})",
            path=path,
            remedy="check the path; if the file is damaged, delete it and run again",
        ) from None
