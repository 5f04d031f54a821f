"""``forcemill validate``: a potential's properties and the verdict on them."""

import argparse
from pathlib import Path
from typing import Any

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("potential", metavar="POTENTIAL", help="ours, potfit's or a LAMMPS file")
    parser.add_argument(
        "--crystal", action="append", default=[], metavar="FILE", help="a structure file; may be repeated"
    )
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="for properties.json, the verdict and plots"
    )
    parser.add_argument("--config", help="take crystals, reference values, settings and tolerances from it")
    parser.add_argument("--holdout", nargs="+", metavar="FILE", help="labelled structures to judge errors on")
    parser.add_argument(
        "--properties", metavar="JOB,...", help="run only these, such as elastic,phonons (default: all)"
    )
    parser.add_argument("--melting-point", action="store_true", help="find it too, in LAMMPS; takes minutes")
    parser.add_argument("--te", metavar="KELVIN", help="the electron temperature, if the potential has one")


def run(arguments: argparse.Namespace) -> None:
    from forcemill.base.limits import applied
    from forcemill.base.plugins import allowing

    config = _configuration(arguments)
    with applied(config["limits"]), allowing(config["model"]["name"]):
        _validate(arguments.potential, config, Path(arguments.out))


def _configuration(arguments: argparse.Namespace) -> dict[str, Any]:
    from forcemill.settings.load import complete, read_config

    config = read_config(arguments.config) if arguments.config else complete({})
    config["crystals"] = arguments.crystal or config["crystals"]
    config["holdout"] = arguments.holdout or config["holdout"]
    settings = config["validate"]
    if arguments.properties is not None:
        settings["properties"] = list(dict.fromkeys(arguments.properties.replace(",", " ").split()))
    settings["melting_point"] |= arguments.melting_point
    settings["te"] = arguments.te or settings["te"]
    if not (config["crystals"] or config["references"] or config["holdout"]):
        raise InputError("no crystal is named", remedy="give a structure file with --crystal")
    return complete(config)


def _validate(path: str, config: Settings, folder: Path) -> None:
    from forcemill.base.figures import save_plot
    from forcemill.base.output import atomic_path, write_json
    from forcemill.data.build import build_set
    from forcemill.fitting.scores import score
    from forcemill.formats.detect import read_potential
    from forcemill.report.property_figures import property_plots
    from forcemill.validation import jobs
    from forcemill.validation.crystals.ground_state import choose_crystals
    from forcemill.validation.subject import Subject
    from forcemill.validation.verdict import judge

    potential = read_potential(path)
    subject = Subject.of_potential(potential, config["validate"])
    holdout = build_set(config["holdout"], config)[0] if config["holdout"] else []
    search = config["references"] and not config["crystals"]
    crystals = choose_crystals(config, build_set(config["references"], config)[0] if search else holdout)
    jobs.check_elements(crystals, potential.elements)
    errors = score(potential, holdout) if holdout else None
    # A folder that cannot be written is reported before the work, not after it.
    with atomic_path(folder / "properties.json") as scratch:
        properties = jobs.validate(subject, crystals, config, reference=_labelled(config, crystals))
        write_json(scratch, properties)
    verdict = judge(config["accept"], errors, properties)
    write_json(folder / "verdict.json", verdict)
    for plot in property_plots(properties):
        save_plot(plot, folder)
    print(_summary(properties, verdict))
    print(f"Wrote properties.json, verdict.json and the plots to {folder}")


def _labelled(config: Settings, crystals: Any) -> Settings | None:
    if not config["validate"]["labeller_properties"]:
        return None
    from forcemill.refinement.labelling import Labeller
    from forcemill.validation.jobs import labeller_reference

    if config["labeller"] is None:
        raise InputError(
            "there is no labeller", place="validate.labeller_properties", remedy="add one, or empty the list"
        )
    return labeller_reference(Labeller(config).calculator(te=config["validate"]["te"]), crystals, config)


def _summary(properties: Settings, verdict: Settings) -> str:
    from forcemill.validation.merge import each_crystal

    lines = []
    for record in each_crystal(properties):
        crystal = record["crystal"]
        lines.append(f"{crystal['name']}: {crystal['formula']}, {crystal['space_group'] or 'not relaxed'}")
        for row in record["comparison"]:
            value = "-" if row["value"] is None else f"{row['value']:.5g}"
            reference = "" if row["reference"] is None else f"reference {row['reference']:.5g}"
            fitted = ", fitted" if row["fitted"] else ""
            lines.append(f"  {row['label']:34}{value:>11} {row['unit']:9}{reference}{fitted}".rstrip())
        lines += [f"  {job.replace('_', ' ')} failed: {why}" for job, why in record["failures"].items()]
    lines += properties["notes"]
    lines.append("Accepted." if verdict["accepted"] else "Rejected:")
    lines += [f"  {reason}" for reason in verdict["reasons"]]
    if unchecked := [check["name"] for check in verdict["checks"] if check["passed"] is None]:
        lines.append(f"Not checked: {', '.join(unchecked)}.")
    return "\n".join(lines)
