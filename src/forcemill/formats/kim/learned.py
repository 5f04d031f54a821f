"""The parameter files of the SNAP and DUNN drivers."""

from collections.abc import Sequence

import numpy as np

from forcemill.engine.learned.network import NetworkTerm
from forcemill.engine.learned.snap import SnapTerm
from forcemill.engine.learned.symmetry import SymmetryFunctions
from forcemill.formats.kim.sources import DUNN, SNAP, DriverSources, numbers
from forcemill.formats.lammps import snap
from forcemill.formats.lammps.styles import ExportJob, NoExactFormError
from forcemill.formats.lammps.table import write_table
from forcemill.formats.parts import ExportParts

_SNAP_KEYWORDS = ("rcutfac", "twojmax", "rfac0", "rmin0", "switchflag", "bzeroflag", "quadraticflag")


def learned_sources(parts: ExportParts, job: ExportJob) -> DriverSources:
    term = parts.others[0]
    if isinstance(term, SnapTerm):
        return _snap(term, parts, job)
    if isinstance(term, NetworkTerm):
        return _dunn(term, parts, job)
    raise NoExactFormError(f"OpenKIM has no driver for its {term.family} term")


def _snap(term: SnapTerm, parts: ExportParts, job: ExportJob) -> DriverSources:
    settings = term.descriptor
    if lacking := [name for name in ("chem", "bnorm", "sinner") if getattr(settings, name)]:
        raise NoExactFormError(f"the SNAP driver has no {lacking[0]}")
    (style,) = snap.pair_styles(term, job.elements, "".join(job.elements), job.header)
    coefficients, keywords = style.files
    lines = style.files[keywords].splitlines(keepends=True)
    files = {
        coefficients: style.files[coefficients],
        keywords: "".join(line for line in lines if line.startswith(("#", *_SNAP_KEYWORDS))),
    }
    if parts.pairs:
        table, parts.pairs = write_table(parts.pairs, job), []
        lines = [str(len(job.elements)), " ".join(job.elements), f"table {table.arguments}"]
        for types, section in table.coefficients:
            pair = " ".join(job.elements[int(number) - 1] for number in types.split())
            lines.append(f"{pair} table 1 {section}")
        files |= {job.name("hybridparam"): "\n".join([*lines, ""]), **table.files}
    return DriverSources(SNAP, files)


def _dunn(term: NetworkTerm, parts: ExportParts, job: ExportJob) -> DriverSources:
    settings = term.descriptor
    if not isinstance(settings, SymmetryFunctions):
        raise NoExactFormError("the DUNN driver takes networks on symmetry functions, not on the bispectrum")
    if len(settings.elements) > 1:
        raise NoExactFormError("the DUNN driver has one network, and cannot tell elements apart")
    (element,) = settings.elements
    network = term.networks[element]
    tables = {
        "g2": settings.g2,
        "g3": [[kappa] for kappa in settings.g3],
        "g4": settings.g4,
        "g5": settings.g5,
    }
    blocks = ["g1"] * settings.g1
    blocks += [f"{name} {len(rows)} {len(rows[0])}\n{_matrix(rows)}" for name, rows in tables.items() if rows]
    descriptor = [
        *("cos  # cutoff function", "1  # elements", f"{element} {element} {settings.cutoff!r}"),
        *(f"{len(blocks)}  # kinds of symmetry function", *blocks),
        *("center_and_normalize True", f"{settings.size}  # inputs"),
        *("# mean", numbers(network.mean.tolist(), "\n"), "# scale", numbers(network.scale.tolist(), "\n")),
    ]
    layers = network.merged()
    layers[-1] = layers[-1][0], layers[-1][1] + parts.take_constants()[element]
    weights = [
        f"{len(layers)}  # layers",
        " ".join(str(len(biases)) for _, biases in layers),
        term.activation,
        " ".join("1.0" for _ in layers) + "  # share of each layer's inputs that is kept",
        *(_matrix(np.vstack(layer).tolist()) for layer in layers),
    ]
    files = {"descriptor.params": descriptor, "NN.params": weights, "dropout_binary.params": ["0  # masks"]}
    return DriverSources(
        DUNN, {name: job.comments() + "\n".join([*lines, ""]) for name, lines in files.items()}
    )


def _matrix(rows: Sequence[Sequence[float]]) -> str:
    return "\n".join(map(numbers, rows))
