"""Copies and folders that appear whole or not at all."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.output import atomic_path


def join_files(sources: Iterable[PathName], target: PathName) -> None:
    with atomic_path(target) as scratch, scratch.open("wb") as joined:
        for source in sources:
            with Path(source).open("rb") as part:
                shutil.copyfileobj(part, joined)


def copy_file(source: PathName, target: PathName) -> None:
    join_files([source], target)


@contextmanager
def atomic_folder(path: PathName) -> Iterator[Path]:
    """Yield an empty folder, which replaces ``path`` if the block succeeds."""
    target = Path(path)
    # A fixed name, so that the next run clears what a killed one left.
    scratch = target.with_name(f".{target.name}.partial")
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        yield scratch
        shutil.rmtree(target, ignore_errors=True)
        scratch.rename(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def copy_folder(source: PathName, target: PathName) -> None:
    """Copy a folder without Snakemake's time stamp in it."""
    with atomic_folder(target) as scratch:
        ignore = shutil.ignore_patterns(".snakemake_timestamp")
        shutil.copytree(source, scratch, ignore=ignore, copy_function=shutil.copyfile, dirs_exist_ok=True)
