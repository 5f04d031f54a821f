"""``forcemill init``: a project that Snakemake can run, with the example as its configuration."""

import argparse
import json
import os
import re
import shlex
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.base.output import atomic_path
from forcemill.base.template import TEMPLATE

_WORKFLOW = (
    "Snakefile",
    "workflow/rules/*.smk",
    "workflow/scripts/*.py",
    "workflow/report/*.rst",
    "workflow/schemas/*.yaml",
)
_CONFIGURATION = Path("config/config.yaml")
_USERS = ("config/*.yaml", "profiles/*/*.yaml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a new folder, or one that holds your data")
    parser.add_argument(
        "--update",
        action="store_true",
        help="replace the Snakefile and the rules with this version's; the configuration and profiles stay",
    )
    parser.add_argument(
        "--formula", help="configure it to fit this material to a universal model, with no data of your own"
    )


def run(arguments: argparse.Namespace) -> None:
    folder: Path = arguments.folder
    if folder.exists() and not folder.is_dir():
        raise InputError("is not a folder", path=folder, remedy="choose another path")
    workflow = _files(_WORKFLOW)
    for name, content in workflow.items():
        if not arguments.update and (folder / name).is_file() and (folder / name).read_bytes() != content:
            raise InputError(
                "exists, and differs from this version's",
                path=folder / name,
                remedy="choose another folder, or give --update to replace it",
            )
    outdated = _scripts_in_use(folder) - workflow.keys() if arguments.update else set()
    missing = {name: content for name, content in _files(_USERS).items() if not (folder / name).exists()}
    if arguments.formula:
        missing[_CONFIGURATION] = _from_formula(arguments.formula, folder / _CONFIGURATION)
    for name, content in (workflow | missing).items():
        with atomic_path(folder / name) as scratch:
            scratch.write_bytes(content)
    for name in outdated - _scripts_in_use(folder):
        (folder / name).unlink(missing_ok=True)
    _link_profile(folder)
    what = (
        "This runs it" if arguments.formula else f"Describe your data in {_CONFIGURATION}, or run the example"
    )
    print(f"The project is in {folder}. {what}:\n  cd {shlex.quote(str(folder))} && snakemake --cores 2")


def _from_formula(formula: str, target: Path) -> bytes:
    from forcemill.validation.crystals.named import composition_in, solution_in

    if not solution_in(formula):
        composition_in(formula)  # refuses what is none
    if target.exists():
        raise InputError("exists", path=target, remedy="choose another folder, or leave out --formula")
    return (
        "# SevenNet stands in for DFT, so the potential is model-labelled: only as right as its teacher.\n"
        f"crystals: [{{formula: {json.dumps(formula)}}}]\n"
        "labeller: {calculator: sevennet}\n"
        "model: {family: auto}\n"
    ).encode()


def _files(patterns: tuple[str, ...]) -> dict[Path, bytes]:
    paths = (path for pattern in patterns for path in sorted(TEMPLATE.glob(pattern)))
    return {path.relative_to(TEMPLATE): path.read_bytes() for path in paths}


def _scripts_in_use(folder: Path) -> set[Path]:
    """Return the scripts that a project's rule files name."""
    rules = "".join(path.read_text("utf-8", "replace") for path in folder.glob("workflow/rules/*.smk"))
    return {Path("workflow/scripts", name) for name in re.findall(r'"\.\./scripts/(\w+\.py)"', rules)}


def _link_profile(folder: Path) -> None:
    """Let ``--profile slurm`` find the profile: Snakemake does not look in profiles/."""
    link, profile = folder / "slurm", Path("profiles/slurm")
    if os.path.lexists(link):
        return
    try:
        link.symlink_to(profile, target_is_directory=True)
    except OSError:  # a file system without links
        (folder / profile).rename(link)
