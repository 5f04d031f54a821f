"""The records in a published result's ``details/`` that belong to no other package."""

from collections.abc import Mapping
from typing import Any

from forcemill.base.records import Record
from forcemill.data.checks.records import Diagnosis, Finding
from forcemill.data.record import ImportRecord
from forcemill.fitting.records import Figures, Scores


class JudgedErrors(Record):
    """errors.json: the errors of the fit that was judged."""

    train: Scores
    test: Scores | None


class DataRecord(Record):
    """data.json: what was imported, and what was found in it."""

    references: ImportRecord | None
    holdout: ImportRecord | None
    added: ImportRecord | None
    diagnosis: Diagnosis
    findings: list[Finding] = []  # mistakes in the labels


class Published(Record):
    """An entry of published.json: another potential, put through the same calculations."""

    name: str
    errors: Figures | None  # held out
    values: dict[str, dict[str, float]]  # by crystal, then by the name of a row


class InputFile(Record):
    path: str
    sha256: str


class Provenance(Record):
    """provenance.json. It is for people: the settings in it are shown and packed, and steer nothing."""

    config: dict[str, Any]
    seed: int
    versions: dict[str, str]
    platform: str
    inputs: list[InputFile]
    dft_settings: list[Mapping[str, Any]]  # as each code's reader recorded them
    labeller: dict[str, Any] | None
    citations: list[str]
