"""``forcemill kim``: the installed KIM models, and what one of them publishes."""

import argparse
import textwrap

_SHOWN = 12  # values of an array


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", metavar="NAME", nargs="?", default="", help="a model's whole name, or a part to search for"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, with every value")


def run(arguments: argparse.Namespace) -> None:
    from forcemill.base.output import to_json
    from forcemill.engine.external.kim.library import installed
    from forcemill.engine.external.kim.model import load_model

    names = installed()
    matching = [name for name in names if arguments.name.lower() in name.lower()]
    if arguments.name not in names and (matching or not arguments.name):
        print(to_json(matching) if arguments.json else "\n".join(matching) or "No KIM model is installed.")
        return
    model = load_model(arguments.name)
    influence = model.use({}).influence
    if arguments.json:
        parameters = [array._asdict() for array in model.published]
        about = {"name": model.name, "elements": list(model.codes), "influence_distance": influence}
        print(to_json(about | {"parameters": parameters}))
        return
    print(f"{model.name}\nElements: {' '.join(model.codes)}\nInfluence distance: {influence:g} Å")
    if not model.published:
        print("It publishes no parameters.")
    for array in model.published:
        count = len(array.values)
        values = " ".join(f"{value:.10g}" for value in array.values[:_SHOWN]) + " …" * (count > _SHOWN)
        notes = [f"{count} values"] * (count > 1) + ["integer"] * array.is_integer
        print(f"\n{array.name} = {values}" + (f"  ({', '.join(notes)})" if notes else ""))
        print(textwrap.indent(textwrap.fill(array.description, 100), "    "))
