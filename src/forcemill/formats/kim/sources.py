"""OpenKIM's model drivers by name, and what is handed to one."""

from collections.abc import Sequence
from typing import NamedTuple

EAM = "EAM_Dynamo__MD_120291908751_005"
MEAM = "MEAM_LAMMPS__MD_249792265679_000"
SW = "SW__MD_335816936951_004"
TERSOFF = "Tersoff_LAMMPS__MD_077075034781_004"
SNAP = "SNAP__MD_536750310735_000"
DUNN = "DUNN__MD_292677547454_000"


class DriverSources(NamedTuple):
    driver: str
    files: dict[str, str]  # name: text, in the order in which the driver reads them


def numbers(values: Sequence[float], separator: str = " ") -> str:
    return separator.join(repr(float(value)) for value in values)
