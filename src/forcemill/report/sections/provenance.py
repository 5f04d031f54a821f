"""What a paper needs to say of where the potential came from, and how to make it again."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from forcemill.data.record import counted
from forcemill.families import registry as families
from forcemill.report import latex
from forcemill.report.gallery import Gallery
from forcemill.report.markup import Html, aside, code, facts, folded, link, number, table, tag, with_unit
from forcemill.report.result import QUANTITIES, Result
from forcemill.report.sections.verdict import title
from forcemill.validation import registry as properties

_SOURCE = "details/provenance.json"
_FORCE_MATCHING = "Force matching: F. Ercolessi and J. B. Adams, Europhys. Lett. 26, 583 (1994)"
_TOOLS = {
    "lammps": "LAMMPS: A. P. Thompson et al., Comput. Phys. Commun. 271, 108171 (2022)",
    "ase": "ASE: A. H. Larsen et al., J. Phys.: Condens. Matter 29, 273002 (2017)",
    "snakemake": "Snakemake: F. Mölder et al., F1000Research 10, 33 (2021)",
}


def section(result: Result, gallery: Gallery) -> Iterator[object]:
    import yaml

    record = result.provenance
    checksum = hashlib.sha256((result.folder / "potential.json").read_bytes()).hexdigest()
    archive = "holds the fitted structures, the settings and the command that repeats the final fit elsewhere"
    yield facts(
        [
            ("Potential", [link("potential.json"), ", SHA-256 ", tag("code", checksum)]),
            ("Archive", [link("reproduce.tar.gz"), f" {archive}"]),
            ("Seed", record.seed),
            ("Versions", ", ".join(f"{name} {version}" for name, version in record.versions.items())),
            ("Platform", record.platform),
        ]
    )
    yield tag("h3", "Reference calculations")
    yield _dft_settings(record.dft_settings) or tag("p", "The data do not record how they were computed.")
    if inputs := [[tag("code", each.path), tag("code", each.sha256)] for each in record.inputs]:
        yield folded(
            "Checksums of the inputs", table(["File", "SHA-256"], inputs, _SOURCE), is_open=len(inputs) <= 10
        )
    configuration = yaml.safe_dump(
        record.config, allow_unicode=True, sort_keys=False, default_flow_style=None
    )
    yield folded("The configuration, with every default", code(configuration))
    yield tag("h3", "For a paper")
    yield tag("p", _methods(result))
    yield tag("ol", (tag("li", citation) for citation in _citations(result)))
    tables = (
        latex.property_table(each, "Teacher" if result.summary.teacher else "Reference")
        for each in result.properties.crystals
    )
    yield folded("The properties in LaTeX, for booktabs and siunitx", map(code, tables))
    yield folded("The citations in BibTeX", code(latex.bibtex(_citations(result))))
    yield aside("Cite the source of the reference data too.")


def _methods(result: Result) -> str:
    summary, version = result.summary, result.provenance.versions["forcemill"]
    fitted, errors = result.fit.train, summary.errors
    text = (
        f"The {title(result)} was fitted by force matching with forcemill {version}, to "
        f"{counted(fitted.structures, 'structure')} of {fitted.atoms:,} atoms in all."
    )
    if summary.teacher:
        text += f" The structures were model-labelled with {summary.teacher}."
    if targets := [
        row.label for each in result.properties.crystals[:1] for row in each.comparison if row.fitted
    ]:
        text += f" These properties were targets of the fit too: {', '.join(targets)}."
    if not errors:
        return text
    values = ", ".join(
        f"{value} {quantity.unit} in {quantity.name}"
        for quantity in QUANTITIES
        if (value := number(quantity.rmse(errors), quantity.factor))
    )
    when = ", before the final refit" * summary.final.refitted
    held_out = counted(errors.structures, "held-out structure")
    return f"{text} On {held_out}{when}, the root-mean-square errors were {values}."


def _dft_settings(runs: list[Mapping[str, Any]]) -> Html:
    """Return one row for the runs that differ only in their mesh, whose density follows the cell."""
    alike: dict[tuple[object, ...], list[Mapping[str, Any]]] = {}
    for run in runs:
        program = " ".join(str(run[key]) for key in ("code", "version") if run.get(key))
        potentials = ", ".join(
            f"{element}: {name}" for element, name in run.get("pseudopotentials", {}).items()
        )
        width = f", {run['smearing_width']:.3g} eV" if "smearing_width" in run else ""
        smearing = f"{run.get('smearing', '')}{width}".lstrip(", ")
        key = (program, run.get("functional"), number(run.get("cutoff"), digits=4), smearing, potentials)
        alike.setdefault(key, []).append(run)
    rows = []
    for cells, group in alike.items():
        densities = sorted(run["kpoint_density"] for run in group if "kpoint_density" in run)
        span = " to ".join(dict.fromkeys(f"{x:,.0f}" for x in densities[:1] + densities[-1:]))
        rows.append([*cells, span, sum(run["frames"] for run in group)])
    heads = ["Program", "Functional", with_unit("Cutoff", "eV"), "Smearing", "Pseudopotentials"]
    return table([*heads, with_unit("k-points", "× Å³"), "Structures"], rows, _SOURCE)


def _citations(result: Result) -> list[str]:
    ran_lammps = result.summary.lammps.passed is not None
    cited = [
        *result.provenance.citations,
        _FORCE_MATCHING,
        *families.citations_of(result.potential),
        *properties.citations_of(result.properties),
        *(citation for name, citation in _TOOLS.items() if name != "lammps" or ran_lammps),
    ]
    return list(dict.fromkeys(cited))
