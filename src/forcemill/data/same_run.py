"""Files that belong to one run or one set, whose frames must count once."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.data.identity import matching_order
from forcemill.data.readers import cp2k, cp2k_output, deepmd
from forcemill.data.recognition import PART
from forcemill.data.record import Source

SAME_RUN = "the same run as another file"
# Formats in which a program writes the same run. Of two that are equally long the first is read: it has
# more digits, or says more about convergence.
_ALIKE = (("vasprun", "outcar", "vaspout"), ("cp2k-out", "cp2k"))


def read_with_another(kinds: Mapping[Path, str | None]) -> set[Path]:
    """Return the files that give no frames by themselves, but are read along with another of these."""
    parts = {path for path, kind in kinds.items() if kind == PART}
    systems = {deepmd.system_of(path) for path, kind in kinds.items() if kind == "deepmd"}
    for path in sorted(parts):
        if deepmd.system_of(path) not in systems:
            raise InputError(f"is {PART}", path=path, remedy="name the whole folder, with its coordinates")
    for output in (path for path, kind in kinds.items() if kind == "cp2k-out"):
        if (positions := cp2k_output.trajectory_beside(output)) and "cell" not in cp2k.companions(positions):
            parts.add(positions)
    return parts


def count_each_run_once(files: list[Source]) -> None:
    """Of the files that one run left in a folder, keep the one with most steps."""
    for formats in _ALIKE:
        folders = defaultdict(list)
        for file in files:
            if file.format in formats and file.first is not None:
                folders[Path(file.path).parent].append(file)
        for runs in folders.values():
            kept: dict[str, list[Source]] = defaultdict(list)
            for file in sorted(runs, key=lambda file: (-file.complete, formats.index(file.format))):
                others = (other for kind in kept if kind != file.format for other in kept[kind])
                if twin := next((other for other in others if _one_run(file, other)), None):
                    file.drop(SAME_RUN, file.frames)
                    file.notes.append(f"{twin.path} was read instead")
                else:
                    kept[file.format].append(file)


def _one_run(first: Source, second: Source) -> bool:
    paths = {file.format: Path(file.path) for file in (first, second)}
    if "cp2k" in paths:  # the trajectory of a relaxation lacks the first structure
        return cp2k_output.trajectory_beside(paths["cp2k-out"]) == paths["cp2k"]
    ours, theirs = first.first, second.first
    if ours is None or theirs is None or ours.energy is None or theirs.energy is None:
        return False
    return abs(ours.energy - theirs.energy) < 1e-5 and matching_order(ours, theirs) is not None
