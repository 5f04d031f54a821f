"""The reference data: what was kept and dropped, what to worry about, and which distances it holds."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, product

import numpy as np
from msgspec.structs import astuple

from forcemill.base.figures import COLOURS, Plot, new_figure
from forcemill.data.checks.records import (
    Diagnosis,
    PairCoverage,
)
from forcemill.data.record import FileRecord, ImportRecord, counted
from forcemill.report.gallery import Gallery, columns_of, literal, logarithmic
from forcemill.report.markup import (
    Html,
    aside,
    fixed,
    folded,
    notice,
    number,
    sentence,
    table,
    tag,
    with_unit,
)
from forcemill.report.result import Result

_SOURCE = "details/data.json"
_STEPS_LISTED = 8


def warnings_of(result: Result) -> list[tuple[str, str]]:
    """Return each warning's message and remedy. Those of an import hold their remedy themselves."""
    found = [(each.message, each.remedy) for each in result.data.diagnosis.warnings]
    texts = dict.fromkeys(text for record in _imports(result).values() for text in record.warnings)
    found += [(each.message, "") for each in result.data.findings if each.kind != "duplicate"]
    return found + [(text, "") for text in texts if not any(text.startswith(known) for known, _ in found)]


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    diagnosis, imports, warnings = result.data.diagnosis, _imports(result), warnings_of(result)
    for message, remedy in warnings:
        yield notice(
            "warning", "Warning:", f"{message}.", remedy and [" ", tag("em", "What to do:"), f" {remedy}."]
        )
    if not warnings:
        yield tag("p", "The checks of the data gave no warning.")
    if far := [[each.origin, each.group, *map(number, each.factors)] for each in result.fit.far_frames or ()]:
        heads = ["Structure", "Group", "Weight of its energy", "Of its forces", "Of its stress"]
        title = f"{counted(len(far), 'structure')} with huge energies, forces or stresses counted less"
        yield folded(title, table(heads, far, "details/fit.json"))
    if spots := result.fit.weak_spots:
        yield notice(
            "neutral", "Where the data say too little,", f"the fit was held away from {', '.join(spots)}."
        )
    if strays := [[each.origin, each.reason] for each in diagnosis.outliers]:
        yield folded("Outliers", table(["Structure", "Has"], strays, _SOURCE))
    if leaks := [[each.test, each.train] for each in diagnosis.leaks]:
        yield folded("Held-out duplicates", table(["Held out", "Same as, in training"], leaks, _SOURCE))
    yield tag("h3", "Kept and dropped")
    for name, record in imports.items():
        yield from _import(name, record)
    earlier = f", {result.summary.reused} of them in earlier runs" * bool(result.summary.reused)
    if labels := result.summary.labels:
        yield tag("p", f"The labeller was given {counted(labels, 'structure')}{earlier}.")
    heads = ["Group", "Training", "Held out", "Atoms", "With energies", "With forces", "With stresses"]
    yield table(heads, ([name, *astuple(own)] for name, own in diagnosis.groups.items()), _SOURCE)
    if diagnosis.pairs:
        yield tag("h3", "Distances and knot support")
        yield aside(
            f"Within {diagnosis.cutoff:.4g} Å, in {counted(diagnosis.surveyed, 'training structure')}."
        )
        yield _pairs(diagnosis)
        yield gallery.grid([_histograms(diagnosis.pairs), _knot_support(diagnosis.pairs)])


def _imports(result: Result) -> dict[str, ImportRecord]:
    data = result.data
    records = {"references": data.references, "holdout": data.holdout, "watched folders": data.added}
    return {name: record for name, record in records.items() if record and record.files}


def _import(name: str, record: ImportRecord) -> Iterator[Html]:
    dropped = "; ".join(f"{count:,}, {reason}" for reason, count in record.dropped.items()) or "none"
    kept = f"{counted(record.kept, 'structure')} kept from {counted(len(record.files), 'file')}"
    yield tag("p", sentence(f"{name}: {kept}. Dropped: {dropped}"))
    rows = [
        [tag("code", file.path), file.format, file.kept, _dropped(file), "; ".join(file.notes)]
        # Files with something to tell come first, since a long list is cut short.
        for file in sorted(record.files, key=lambda file: not (file.dropped or file.notes))
    ]
    files = table(["File", "Format", "Kept", "Dropped", "Notes"], rows, _SOURCE)
    yield folded(f"Files of the {name}", files, is_open=bool(record.dropped) and len(rows) <= 20)


def _dropped(file: FileRecord) -> str:
    return "; ".join(
        f"{len(steps):,}, {reason} (step{'s' * (len(steps) > 1)} {', '.join(map(str, steps[:_STEPS_LISTED]))}"
        f"{', …' * (len(steps) > _STEPS_LISTED)})"
        for reason, steps in file.dropped.items()
    )


def _pairs(diagnosis: Diagnosis) -> Html:
    rows: list[list[object]] = []
    for name, pair in diagnosis.pairs.items():
        # Knots far below the data are there on purpose, and only smoothing shapes them.
        count, knot = min(((n, r) for r, n in pair.support if n or r >= pair.shortest), default=(None, None))
        gaps = ", ".join(f"{start:.2f} to {end:.2f}" for start, end in pair.gaps)
        rows.append([name, pair.count, fixed(pair.shortest, 2), fixed(knot, 2), count, gaps])
    rows += [[name, 0, None, None, None, ""] for name in diagnosis.unseen_pairs]
    heads = ["Pair", "Distances", with_unit("Shortest", "Å"), with_unit("Weakest knot", "Å")]
    return table([*heads, "Distances beside it", with_unit("Gaps", "Å")], rows)


def _histograms(pairs: Mapping[str, PairCoverage]) -> Plot:
    curves = {}
    for name, pair in pairs.items():
        centres = np.convolve(pair.edges, [0.5, 0.5], "valid")
        first = max(int(np.flatnonzero(pair.histogram)[0]) - 1, 0)
        curves[name] = (centres[first:].tolist(), pair.histogram[first:])
    title = "Distances of each pair of elements"
    return _counts("distances", title, curves, "Distances per bin", drawstyle="steps-mid")


def _knot_support(pairs: Mapping[str, PairCoverage]) -> Plot | None:
    curves = {
        name: (pair.knots, pair.knot_support)
        for name, pair in pairs.items()
        if pair.knots and pair.knot_support
    }
    title = "Distances in the two intervals beside each knot of the pair splines"
    return _counts("knot-support", title, curves, "Distances per knot", marker="o") if curves else None


def _counts(
    name: str,
    title: str,
    curves: Mapping[str, tuple[Sequence[float], Sequence[int]]],
    y_label: str,
    **style: str,
) -> Plot:
    figure, (axes,) = new_figure(size=(4.2, 3.0 + 0.2 * (len(curves) // 3)))
    lines = cycle(product(("-", "--", ":"), COLOURS))
    for (pair, (x, counts)), (dashes, colour) in zip(curves.items(), lines, strict=False):
        # A count of zero falls below the axis.
        axes.plot(x, np.maximum(counts, 0.01), color=colour, linestyle=dashes, linewidth=1.2, markersize=3.5,
                  label=literal(pair), **style)  # fmt: skip
    logarithmic(axes, 1.0, max(50, *(max(counts) for _, counts in curves.values())))
    axes.set(xlabel="Distance (Å)", ylabel=y_label)
    figure.legend(loc="outside upper center", ncols=3)
    rows = ((pair, *point) for pair, curve in curves.items() for point in zip(*curve, strict=True))
    return Plot(name, title, figure, columns_of(["pair", "Distance (Å)", y_label], rows))
