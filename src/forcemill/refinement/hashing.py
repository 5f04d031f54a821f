"""The hash from which the keys of labels are made."""

import hashlib
import json
from typing import Any


def digest(content: Any, length: int) -> str:
    """Return a hash that neither the order of keys nor 500 for 500.0 changes. Stores depend on it."""
    numbers_alike = json.loads(json.dumps(content, default=str), parse_int=float)
    return hashlib.sha256(json.dumps(numbers_alike, sort_keys=True).encode()).hexdigest()[:length]
