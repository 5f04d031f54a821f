"""The settings that a DFT labeller takes from the references.

They are noted in the store. Jobs then need not read the references again, and references that arrive later
cannot shift the settings, which would give every label another key.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.base.output import to_json, write_json
from forcemill.base.records import Record, read_record
from forcemill.data.dft_settings import BY_ELEMENT, COLLINEAR, DftSettings, differences, mismatch
from forcemill.data.sources import find_files
from forcemill.refinement.hashing import digest
from forcemill.settings.config import Config

NOTES = "from-references.json"
_VERSION = 1
_SPACINGS = np.arange(5, 500) / 100  # 1/Å
_MARGIN = 1.1  # on the finest spacing that gives the references' grids, so that a small strain keeps them


class Adopted(Record):
    dft: dict[str, Any]  # as the readers record them, without the k-points
    moments: dict[
        str, list[float]
    ]  # to start from, in the code's units; they repeat along an element's atoms
    kspacing: float | None
    origin: str


class _Note(Record):
    files: str  # a hash of the references' names, sizes and times
    adopted: Adopted | None


class _Notes(Record):
    format_version: int
    notes: list[_Note]  # the oldest first


def adopt(config: Config, code: str) -> Adopted | None:
    """Return the settings of the references that ``code`` computed; None if no reference records any."""
    from forcemill.data.read import read_samples

    store = Path(config.labeller.store if config.labeller else "labels").expanduser()
    files, notes = _reference_files(config, store), _read_notes(store / NOTES)
    if not files:
        return None
    state = digest([code, [(str(path), path.stat().st_size, path.stat().st_mtime) for path in files]], 24)
    if note := next((note for note in notes if note.files == state), None):
        return note.adopted
    samples = [frame for path in files for frame in read_samples(path, config) if _is_by(frame, code)]
    adopted = _settle(samples, [note.adopted for note in notes if note.adopted]) if samples else None
    with suppress(InputError, OSError):  # a store that can only be read
        write_json(store / NOTES, _Notes(_VERSION, [*notes, _Note(state, adopted)]))
    return adopted


def _settle(samples: Sequence[Frame], before: Sequence[Adopted]) -> Adopted:
    """Keep what was last taken and is still among the references, and add the elements that are new."""
    adopted = _consensus(samples)
    if earlier := next((each for each in reversed(before) if _still_holds(each, samples)), None):
        new_elements = {key: adopted.dft.get(key, {}) | earlier.dft.get(key, {}) for key in BY_ELEMENT}
        return replace(earlier, dft=earlier.dft | new_elements, moments=adopted.moments | earlier.moments)
    return adopted


def _reference_files(config: Config, store: Path) -> list[Path]:
    """A wide pattern may also catch the labeller's own outputs, which must not vote."""
    own = [store.resolve(), Path("results").resolve()]
    found = find_files([*config.references, *config.watch.folders], allow_empty=True)
    return [path for path in found if not any(map(path.resolve().is_relative_to, own))]


def _read_notes(path: Path) -> list[_Note]:
    notes = read_record(path, _Notes) if path.exists() else _Notes(_VERSION, [])
    if notes.format_version > _VERSION:
        raise InputError(f"has format version {notes.format_version}", path=path, remedy="upgrade forcemill")
    return notes.notes


def _is_by(frame: Frame, code: str) -> bool:
    dft = frame.info.get("dft")
    return isinstance(dft, dict) and dft.get("code") == code and "cutoff" in dft


def _still_holds(earlier: Adopted, samples: Sequence[Frame]) -> bool:
    elements = elements_of(samples)
    if set(elements).isdisjoint(earlier.dft.get("pseudopotentials", elements)):
        return False  # another project's, in a shared store
    seen = [_moments_of(frame) for frame in samples]
    return mismatch(earlier.dft, elements, samples) is None and all(
        any(moments.get(element) == pattern for moments in seen)
        for element, pattern in earlier.moments.items()
        if element in elements
    )


def _consensus(samples: Sequence[Frame]) -> Adopted:
    """Return the settings that cover the most elements, and of those the ones with the most atoms."""
    kinds: dict[str, list[Frame]] = {}
    for frame in samples:
        kinds.setdefault(to_json(_shared(frame.info["dft"])), []).append(frame)

    def agreeing(kind: list[Frame]) -> list[Frame]:
        ours = _shared(kind[0].info["dft"])
        alike = (other for other in kinds.values() if not differences(ours, _shared(other[0].info["dft"])))
        return [frame for other in alike for frame in other]

    def support(kind: list[Frame]) -> tuple[int, int, int]:
        frames = agreeing(kind)
        return len(elements_of(frames)), sum(map(len, frames)), sum(map(len, kind))

    kind = max(kinds.values(), key=support)
    frames, dft = agreeing(kind), _shared(kind[0].info["dft"])
    for key in BY_ELEMENT:
        dft[key] = _commonest(frame.info["dft"].get(key, {}) for frame in samples)
        dft[key] |= _commonest(frame.info["dft"].get(key, {}) for frame in frames)
    cards = [card for frame in frames if (card := frame.info["dft"].get("options", {}).get("hubbard"))]
    if cards:  # pw.x lists only the elements of each run
        names = sorted({name for card in cards for name in card} - {"projectors"})
        merged = {name: _commonest(card.get(name, {}) for card in cards) for name in names}
        dft["options"]["hubbard"] = {"projectors": cards[0]["projectors"], **merged}
    return Adopted(dft, _commonest(map(_moments_of, frames)), _kspacing(frames), kind[0].origin)


def _shared(dft: DftSettings) -> dict[str, Any]:
    """Return the settings that depend on neither the cell nor its elements."""
    found = {
        key: value for key, value in dft.items() if key not in ("kpoint_density", "version", *BY_ELEMENT)
    }
    found["options"] = {key: value for key, value in dft.get("options", {}).items() if key != "hubbard"}
    if "hubbard" in dft:
        found["hubbard"] = {}
    return found


def _commonest(mappings: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Return for each key the value that it has most often."""
    values: dict[str, list[Any]] = {}
    for mapping in mappings:
        for key, value in mapping.items():
            values.setdefault(key, []).append(value)
    counts = {key: Counter(map(repr, found)) for key, found in values.items()}
    return {key: max(values[key], key=lambda value: counts[key][repr(value)]) for key in sorted(values)}


def _moments_of(frame: Frame) -> dict[str, list[float]]:
    start = frame.info.get("magnetism", {}).get("start", {})
    by_vector = frame.info["dft"]["code"] == "VASP" and frame.info["dft"].get("spin") != COLLINEAR
    return {element: shortest_pattern(values, 3 if by_vector else 1) for element, values in start.items()}


def shortest_pattern(values: Sequence[float], width: int = 1) -> list[float]:
    """Return the shortest start, of a multiple of ``width`` entries, that gives the list when repeated."""
    lengths = (length for length in range(width, len(values), width) if len(values) % length == 0)
    length = next((n for n in lengths if list(values[:n]) * (len(values) // n) == list(values)), len(values))
    return list(values[:length])


def _kspacing(frames: Sequence[Frame]) -> float | None:
    """Return the median of the spacings that give each frame's cell its own number of k-points."""
    found = []
    for frame in frames:
        if (density := frame.info["dft"].get("kpoint_density")) and frame.volume > 0:
            lengths = 2 * np.pi * np.linalg.norm(np.linalg.inv(frame.cell), axis=0)
            densities = np.ceil(lengths / _SPACINGS[:, None] - 1e-6).prod(axis=1) * frame.volume
            misses = np.abs(np.log(densities / density))
            best = _SPACINGS[misses <= misses.min() + 1e-9]
            found.append(min(_MARGIN * best[0], float(np.median(best))))
    return round(float(np.median(found)), 3) if found else None
