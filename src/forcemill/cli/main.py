"""The ``forcemill`` command. Each subcommand's module offers ``add_arguments`` and ``run``."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from forcemill import InputError, __version__
from forcemill.base.errors import from_system
from forcemill.base.plugins import allowing

# Command: (module, what it does). Only the chosen module is imported.
COMMANDS = {
    "init": ("init", "write a working project"),
    "import": ("import_", "build a reference set from DFT output"),
    "check": ("check", "look for mistakes in the labels of reference data"),
    "fit": ("fit", "run one fit outside Snakemake"),
    "evaluate": ("evaluate", "print a potential's errors on labelled structures"),
    "export": ("export", "write a potential for another program"),
    "validate": ("validate", "compute a potential's properties for a crystal"),
    "verify": ("verify", "check a potential's forces, invariances and continuity"),
    "kim": ("kim", "list the installed KIM models, or the parameters of one"),
    "status": ("status", "print a project's result; the exit status gives the verdict"),
    "potfit": ("potfit", "run a potfit parameter file"),
}
_READ_A_POTENTIAL = ("evaluate", "export", "validate", "verify")


def main(argv: Sequence[str] | None = None) -> int:
    # Work is shared by MPI ranks, so BLAS threads would only compete with them.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="forcemill", description="From DFT output to a potential.")
    parser.add_argument("--version", action="version", version=f"forcemill {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module_name, purpose) in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if words[:1] == [name]:
            module = import_module(f"forcemill.cli.{module_name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, model_class=None)
            if name in _READ_A_POTENTIAL:
                command.add_argument(
                    "--model-class", metavar="FILE.py:CLASS", help="the code of a model of your own"
                )
    arguments = parser.parse_args(words)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("forcemill").setLevel(logging.INFO)
    try:
        with allowing(arguments.model_class):
            return int(arguments.run(arguments) or 0)
    except InputError as error:
        print(f"forcemill: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as in `forcemill status | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"forcemill: {from_system(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
