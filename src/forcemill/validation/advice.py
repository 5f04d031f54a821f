"""A verdict in words: what was checked, what was not, and which data would mend a rejection."""

from collections.abc import Iterable, Sequence

from forcemill.validation.records import Hint

TO_LABEL = "to-label.extxyz"  # the structures whose labels would settle what is unverified

# By the kind of a region.
_DATA = {
    "strain": "cells strained by up to a few percent in each direction, with their stresses",
    "rattle": "supercells whose atoms are displaced by 0.01 to 0.1 Å",
    "hot": "snapshots of MD near the melting point",
    "compress": "compressed cells, hot and cold",
    "close": "structures in which atoms come close together",
    "structure": "the competing phases, each at several volumes",
    "vacancy": "a relaxed vacancy, with the perfect supercell",
    "interstitial": "relaxed interstitials, with the perfect supercell",
    "surface": "relaxed slabs of the low-index surfaces",
    "fault": "cells with stacking faults, with the perfect cell",
}
_IN_WORDS = {"a": "lattice constant a", "phonon_max_thz": "highest phonon"} | {
    key: f"the data's own {key}" for key in ("slabs", "defects", "phases", "faults", "compounds")
}


def data_to_add(hints: Iterable[Hint]) -> list[str]:
    """Return one line for each kind of structure that the failed checks call for."""
    checks: dict[str, list[str]] = {}
    for hint in hints:
        checks.setdefault(_DATA.get(hint.kind, f"{hint.kind} structures"), []).append(hint.reason)
    return [f"{data} (for {', '.join(dict.fromkeys(names))})" for data, names in checks.items()]


def checked_in_words(verified: Sequence[str], labels: str = "reference values") -> str:
    count = "1 property" if len(verified) == 1 else f"{len(verified) or 'no'} properties"
    return f"{count} against {labels}"


def rows_in_words(names: Iterable[str]) -> str:
    """Return the names of rows as a short list, such as "C44, surface energies (100, 111)"."""
    by_crystal: dict[str, dict[str, list[str]]] = {}
    for name in names:
        crystal, _, row = name.rpartition(": ")
        key, _, part = row.removeprefix("like_with_like.").partition(".")
        by_crystal.setdefault(crystal, {}).setdefault(_IN_WORDS.get(key, key.replace("_", " ")), []).append(
            part.replace("_", " ")
        )
    return "; ".join(
        (f"of {crystal}: " if crystal else "") + ", ".join(_with_parts(*row) for row in rows.items())
        for crystal, rows in by_crystal.items()
    )


def _with_parts(key: str, parts: Sequence[str]) -> str:
    return f"{key} ({', '.join(parts)})" if any(parts) else key
