"""Typed results, which are stored as JSON."""

from typing import TypeVar

import msgspec

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.text import read_json

Kind = TypeVar("Kind")


class Record(msgspec.Struct):
    """A result whose fields are the keys of its JSON.

    ``write_json`` stores a number that is not finite as null, so a field that may hold one admits None.
    """


def read_record(path: PathName, kind: type[Kind]) -> Kind:
    """Read a record, or a list or mapping of records. Keys that ``kind`` does not know are passed over."""
    try:
        return msgspec.convert(read_json(path), kind)
    except msgspec.ValidationError as error:
        raise InputError(
            f"does not hold what forcemill writes there ({error})",
            path=path,
            remedy="check the path; if the file is damaged, delete it and run again",
        ) from None
