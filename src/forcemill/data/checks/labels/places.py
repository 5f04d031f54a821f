"""Where frames lie: in which file, folder, group and step, and how a correction selects them."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from forcemill.base.arrays import Bools, Ints
from forcemill.base.frames import Frame
from forcemill.data.corrections import is_in_group, steps_text
from forcemill.data.read import IN_MEMORY
from forcemill.data.record import counted
from forcemill.settings.corrections import Correction

_FILES_LISTED = 5
_STEPS_SHOWN = 60  # characters


class Places:
    """Masks run over the frames that it was made with."""

    def __init__(self, frames: Sequence[Frame]) -> None:
        self.frames = frames
        self.files = np.array([str(frame.info.get("source", "")) for frame in frames])
        self.groups = np.array([frame.group for frame in frames])
        files, groups = _numbered(self.files), _numbered(self.groups)
        folders = _numbered([os.path.dirname(file) for file in self.files])  # noqa: PTH120
        parents = _numbered([os.path.dirname(os.path.dirname(file)) for file in self.files])  # noqa: PTH120
        both = _numbered(files * len(frames) + groups)
        self.partitions: list[Ints] = []  # each gives the part that every frame is in
        for parts in (np.zeros(len(frames), dtype=int), files, groups, folders, parents, both):
            if not any(np.array_equal(parts, known) for known in self.partitions):
                self.partitions.append(parts)

    def parts(self, among: Bools, least: int) -> Iterator[Bools]:
        """Yield the whole set, and each file, group and folder, that holds ``least`` frames of ``among``."""
        seen = set()
        for parts in self.partitions:
            for part in np.flatnonzero(np.bincount(parts[among]) >= least):
                if (key := np.packbits(mask := among & (parts == part)).tobytes()) not in seen:
                    seen.add(key)
                    yield mask

    def generalised(self, pro: Bools, contra: Bools, tolerance: float = 0.05) -> Bools | None:
        """Return the fewest whole files, groups or folders, or else one stretch, that the votes follow."""
        choices = []
        for parts in self.partitions:
            wins = np.bincount(parts, pro) > np.bincount(parts, contra)
            choices.append((int(wins.sum()), wins[parts]))
        stretch = np.logical_or.accumulate(pro) & np.logical_or.accumulate(pro[::-1])[::-1]
        stretch |= ~np.logical_or.accumulate(contra) * stretch[np.argmax(pro | contra)]
        stretch |= (
            ~np.logical_or.accumulate(contra[::-1])[::-1] * stretch[::-1][np.argmax((pro | contra)[::-1])]
        )
        for count, mask in [*sorted(choices, key=lambda choice: choice[0]), (1, stretch)]:
            strays = np.sum(mask & contra) + np.sum(pro & ~mask)
            if 0 < count <= max(pro.sum() / 2, 1) and strays <= tolerance * pro.sum():
                return mask
        return None

    def selections(self, chosen: Bools, spared: Bools) -> list[Correction]:
        """Return empty corrections that select all of ``chosen`` and none of ``spared``, if any can."""
        if scope := self._scope(chosen, spared):
            return [Correction(files=None if scope == [IN_MEMORY] else scope)]
        groups = [*map(str, dict.fromkeys(self.groups[chosen]))]
        alike = [own for own in set(self.groups) if any(is_in_group(own, name) for name in groups)]
        if scope := self._scope(chosen, spared & np.isin(self.groups, alike)):
            return [Correction(files=None if scope == [IN_MEMORY] else scope, groups=groups)]
        steps = defaultdict(list)
        for index in np.flatnonzero(chosen).tolist():
            steps[str(self.files[index])].append(self.frames[index].info.get("step", ""))
        if "" in steps or any(not isinstance(step, int) for own in steps.values() for step in own):
            return []
        mixed = set(self.files[spared])
        whole = [file for file in steps if file not in mixed]
        return [Correction(files=whole)] * bool(whole) + [
            Correction(files=None if file == IN_MEMORY else [file], steps=steps_text(own))
            for file, own in steps.items()
            if file in mixed
        ]

    def in_words(self, chosen: Bools, selections: list[Correction]) -> str:
        count = counted(int(chosen.sum()), "frame")
        if chosen.all():
            return f"all {count}" if len(chosen) > 1 else count
        if len(selections) != 1 or len(selections[0].files or ()) > _FILES_LISTED:
            return f"{count}, the first being {self.frames[int(chosen.argmax())].origin}"
        (only,) = selections
        steps = str(only.steps or "")
        shown = steps if len(steps) < _STEPS_SHOWN else steps[:_STEPS_SHOWN].rpartition(",")[0] + ", …"
        words = (
            f"step{'s' * bool(chosen.sum() > 1)} {shown}" * bool(only.steps),
            f"group{'s' * (len(only.groups) > 1)} {', '.join(only.groups)}" if only.groups else "",
            ", ".join(only.files or ()),
        )
        return f"{count} ({' of '.join(filter(None, words))})" if any(words) else count

    def _scope(self, chosen: Bools, spared: Bools) -> list[str]:
        """Return a few files, or one folder, with all of ``chosen`` and none of ``spared``."""
        files, others = [*map(str, dict.fromkeys(self.files[chosen]))], set(self.files[spared])
        if others.intersection(files) or {"", IN_MEMORY}.intersection(files):
            return [] if others else [IN_MEMORY]
        if len(files) > _FILES_LISTED and len({os.path.isabs(file) for file in files}) == 1:  # noqa: PTH117
            folder = os.path.commonpath(files)
            if folder and not any(other.startswith(folder) for other in others):
                return [folder]
        return files


def _numbered(names: "Sequence[str] | np.ndarray") -> Ints:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], dtype=int)
