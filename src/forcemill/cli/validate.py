"""``forcemill validate``: a potential's properties and the verdict on them."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from forcemill.base.errors import InputError

if TYPE_CHECKING:
    from forcemill.settings.config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("potential", metavar="POTENTIAL", help="ours, potfit's or a LAMMPS file")
    parser.add_argument(
        "--crystal", action="append", default=[], metavar="FILE", help="a structure file; may be repeated"
    )
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="for properties.json, the verdict and plots"
    )
    parser.add_argument("--config", help="take crystals, reference values, settings and tolerances from it")
    parser.add_argument(
        "--references", nargs="+", metavar="FILE", help="labelled structures to take reference values from"
    )
    parser.add_argument("--holdout", nargs="+", metavar="FILE", help="labelled structures to judge errors on")
    parser.add_argument(
        "--properties", metavar="JOB,...", help="run only these, such as elastic,phonons (default: all)"
    )
    parser.add_argument("--melting-point", action="store_true", help="find it too, in LAMMPS; takes minutes")
    parser.add_argument("--te", metavar="KELVIN", help="the electron temperature, if the potential has one")


def run(arguments: argparse.Namespace) -> None:
    from forcemill.api.arguments import applying, as_potential
    from forcemill.api.validation import validate_potential
    from forcemill.base.figures import save_plot
    from forcemill.base.frames import Frame
    from forcemill.base.output import atomic_path, write_json
    from forcemill.data.sets import write_set
    from forcemill.validation.advice import TO_LABEL
    from forcemill.validation.configured import read_crystals
    from forcemill.validation.plots import property_plots

    config, folder = _configuration(arguments), Path(arguments.out)
    with applying(config):
        potential = as_potential(arguments.potential)
        read_crystals(config.crystals)  # a wrong name should leave no folder behind
        # A folder that cannot be written is reported before the work, not after it.
        with atomic_path(folder / "properties.json") as scratch:
            validation = validate_potential(potential, config, config.references, config.holdout)
            write_json(scratch, validation.properties)
    write_json(folder / "verdict.json", validation.verdict)
    for plot in property_plots(validation.computed):
        save_plot(plot, folder)
    print(validation)
    print(f"Wrote properties.json, verdict.json and the plots to {folder}")
    if structures := validation.to_label():
        write_set(folder / TO_LABEL, map(Frame.from_atoms, structures))
        print(f"DFT labels of the {len(structures)} structures in {folder / TO_LABEL} would settle them.")
    else:
        (folder / TO_LABEL).unlink(missing_ok=True)


def _configuration(arguments: argparse.Namespace) -> "Config":
    from forcemill.api.configuration import changed, complete, read_config

    flags = {
        "crystals": arguments.crystal,
        "references": arguments.references,
        "holdout": arguments.holdout,
        "validate.melting_point": arguments.melting_point,
        "validate.te": arguments.te,
    }
    given = {key: value for key, value in flags.items() if value}
    if arguments.properties is not None:
        given["validate.properties"] = list(dict.fromkeys(arguments.properties.replace(",", " ").split()))
    config = changed(read_config(arguments.config) if arguments.config else complete({}), given)
    if not (config.crystals or config.references or config.holdout):
        raise InputError("no crystal is named", remedy="give a structure file with --crystal")
    return config
