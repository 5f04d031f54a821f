"""How to run the potential in LAMMPS and ASE, and where it can be trusted."""

from collections.abc import Iterator

from forcemill.base.text import read_text
from forcemill.engine.recipes import ROLES
from forcemill.report.gallery import Gallery
from forcemill.report.markup import (
    aside,
    code,
    facts,
    fixed,
    folded,
    link,
    notice,
    number,
    sentence,
    table,
    tag,
)
from forcemill.report.result import Result
from forcemill.report.sections.functions import fitted_functions
from forcemill.validation.subject import electron_temperature

_NOT_EXPORTED = "NOT_EXPORTED.txt"


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    if not result.summary.accepted:
        yield notice(
            "bad", "This potential is rejected.", "Its files are written so that you can find out why."
        )
    yield tag("h3", "In LAMMPS")
    yield from _lammps(result)
    yield tag("h3", "In ASE")
    yield code(ase_example(result))
    if offsets := result.potential.offsets:
        values = ", ".join(f"{name} {fixed(offset.at(0.0), 6)} eV" for name, offset in offsets.items())
        where = " (at the middle of the range of electron temperatures)" * bool(result.potential.te_range)
        yield aside(
            f"To compare an energy from LAMMPS or ASE with the references, add per atom: {values}{where}."
        )
    for form in result.provenance.config["export"]["formats"]:
        if form != "lammps" and (note := result.folder / form / _NOT_EXPORTED).exists():
            yield notice("warning", f"Not exported for {form}:", read_text(note))
        elif form != "lammps":
            yield tag("p", f"The export for {form} is in ", link(f"{form}/"), ".")
    yield tag("h3", "Range of validity")
    yield tag(
        "p", "A potential interpolates. Beyond this range, or in phases unlike its data, test it first."
    )
    yield facts(_validity(result))
    rows = [
        [placed.label, ROLES[placed.role].argument, *(number(end) for end in placed.function.seen)]
        for placed in fitted_functions(result.potential)
        if placed.function.seen
    ]
    if rows:
        yield folded(
            "Arguments that each function was fitted on", table(["Function", "Of", "From", "To"], rows)
        )


def _lammps(result: Result) -> Iterator[object]:
    folder, check = result.folder / "lammps", result.summary.lammps
    if (folder / _NOT_EXPORTED).exists():
        yield notice("warning", "There are no files for LAMMPS:", read_text(folder / _NOT_EXPORTED))
        return
    if not (folder / "pair.in").exists():
        yield tag("p", "No files were asked for. This writes them:")
        yield code("forcemill export results/potential.json --format lammps --out lammps")
        return
    types = ", ".join(f"{place} is {name}" for place, name in enumerate(result.potential.elements, 1))
    yield tag(
        "p", "Copy the files of ", link("lammps/"), " to where LAMMPS runs. With ",
        tag("code", "units metal"), f" and the atom types in order ({types}), ",
        tag("code", "include pair.in"), " runs these commands:",
    )  # fmt: skip
    commands = [line for line in read_text(folder / "pair.in").splitlines() if not line.startswith("#")]
    yield code("\n".join(commands))
    if result.potential.te_range:
        te = electron_temperature(result.potential, result.provenance.config["export"]["te"])
        yield tag("p", f"The files hold for Te = {te:g} K.")
    if check.passed is False:
        yield notice("bad", "Do not use these files:", f"{check.detail}.")
    else:
        yield aside(sentence(check.detail))


def ase_example(result: Result) -> str:
    potential = result.potential
    te = f", te={potential.te_range[0]:.6g}" if potential.te_range else ""
    own_class = any(term.needs_class for term in potential.terms)
    code = f", model_class={result.provenance.config['model']['name']!r}" if own_class else ""
    lines = [
        "import ase.io",
        "import forcemill",
        "",
        f'potential = forcemill.read_potential("results/potential.json"{code})',
        'atoms = ase.io.read("results/details/fitted.extxyz")  # or your own structure',
        f"atoms.calc = forcemill.Calculator(potential{te})" + "  # electron temperature, K" * bool(te),
        "energy, forces = atoms.get_potential_energy(), atoms.get_forces()",
    ]
    if potential.has_own_uncertainty or (potential.ensemble and not te):
        lines.append('uncertainty = atoms.calc.get_property("uncertainty", atoms)  # per atom, eV/Å')
    return "\n".join(lines)


def _validity(result: Result) -> Iterator[tuple[str, str]]:
    potential, diagnosis, (_, extent) = result.potential, result.data.diagnosis, result.fitted
    if len(potential.elements) > 1:
        shares = (f"{name} {_span(*ends, '.0%')}" for name, ends in extent.shares.items())
        yield "Composition", ", ".join(shares)
    if extent.volumes:
        yield "Volume", f"{_span(*extent.volumes, '.1f')} Å³ per atom, in periodic cells (vacuum included)"
    if diagnosis.pairs:
        pairs = (f"{name} {pair.shortest:.2f} Å" for name, pair in diagnosis.pairs.items())
        yield "Shortest distances", ", ".join(pairs)
    if diagnosis.unseen_pairs:
        yield "Never seen together", ", ".join(diagnosis.unseen_pairs)
    if extent.largest_force is not None:
        yield "Forces", f"up to {number(extent.largest_force)} eV/Å on an atom"
    if potential.te_range:
        yield "Electron temperature", f"{_span(*potential.te_range, '.0f')} K"
    if potential.cohesive_energy_determined is False:
        yield "Energy zero", "fitted, so energies against free atoms mean nothing"


def _span(low: float, high: float, style: str) -> str:
    return " to ".join(dict.fromkeys((format(low, style), format(high, style))))
