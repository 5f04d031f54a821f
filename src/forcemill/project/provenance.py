"""Where a result came from, and the archive from which another machine reproduces its fit."""

import io
import os
import platform
import shlex
import tarfile
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forcemill import __version__
from forcemill.base.arrays import PathName
from forcemill.base.output import atomic_path
from forcemill.base.records import read_record
from forcemill.data.record import ImportRecord
from forcemill.project import settings
from forcemill.project.checksums import checksums
from forcemill.report.details import InputFile, Provenance
from forcemill.settings.config import Config
from forcemill.settings.safe_yaml import read_yaml
from forcemill.settings.section import as_mapping

if TYPE_CHECKING:
    from forcemill.engine.potential import Potential

_PACKAGES = (
    "numpy",
    "scipy",
    "ase",
    "spglib",
    "phonopy",
    "seekpath",
    "snakemake",
    "mpi4py",
    "lammps",
    "torch",
)
_README = """\
This archive reproduces the final fit of a forcemill run.

    {command}
    forcemill evaluate again/potential.json train.extxyz
    forcemill evaluate potential.json train.extxyz

The two tables should agree to rounding, on any number of ranks.

potential.json    the result
train.extxyz      the frames it was fitted to, with their weights and origins
test.extxyz       the frames held out while it was judged; a final refit takes in all but the holdout
start.json        the potential that the fit started from, if any
fit.yaml, files/  the fit's settings, and the files they name
config.yaml       the whole configuration of the run
provenance.json   checksums of the inputs, DFT settings, seed, citations and versions
versions.txt      the versions that were used, as constraints for `pip install -c`
"""


def provenance(
    config: Config, potential: "Potential", imports: Iterable[ImportRecord], dft: list[Mapping[str, Any]]
) -> Provenance:
    whole = as_mapping(config)
    named = settings.named_files([settings.fit_settings(config), whole["crystals"], whole["labeller"]])
    inputs = {file.path: file.sha256 for record in imports for file in record.files}
    return Provenance(
        config=whole,
        seed=config.seed,
        versions={"forcemill": __version__, "python": platform.python_version(), **_versions()},
        platform=platform.platform(),
        inputs=[InputFile(path, value) for path, value in (inputs | checksums(named)).items()],
        dft_settings=dft,
        labeller=whole["labeller"],
        citations=potential.provenance.get("citations", []),
    )


def _versions() -> dict[str, str]:
    versions = {}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def write_archive(potential: PathName, details: PathName, archive: PathName) -> None:
    """Pack the final fit. Files that its settings name come along, wherever they were."""
    details = Path(details)
    record = read_record(details / "provenance.json", Provenance)
    files = {
        "potential.json": Path(potential),
        "train.extxyz": details / "fitted.extxyz",
        **{name: details / name for name in ("test.extxyz", "start.json", "provenance.json")},
    }

    def packed(text: str) -> str:
        behind = settings.files_behind(text)
        # A bare word is more likely a choice than a path: it keeps its spelling, and its place.
        if not behind or text.isalnum():
            files.update({os.fspath(path): path for path in behind})
            return text
        folder = f"files/{len(files)}"
        files.update({f"{folder}/{path.name}": path for path in behind})
        return folder if Path(text).is_dir() else f"{folder}/{Path(text).name}"

    fit = settings.with_texts(read_yaml(details / "fit.yaml"), packed)
    start = ["--start", "start.json"] if files["start.json"].exists() else []
    command = ["forcemill", "fit", "fit.yaml", "--train", "train.extxyz", *start, "--out", "again"]
    versions = {name: version for name, version in record.versions.items() if name != "python"}
    texts = {
        "README.txt": _README.format(command=shlex.join(command)),
        "fit.yaml": settings.to_yaml(fit),
        "config.yaml": settings.to_yaml(record.config),
        "versions.txt": "".join(f"{name}=={version}\n" for name, version in versions.items()),
    }
    contents = {name: path.read_bytes() for name, path in files.items() if path.exists()}
    with atomic_path(archive) as scratch, tarfile.open(scratch, "w:gz", compresslevel=6) as tar:
        for name, content in (contents | {name: text.encode() for name, text in texts.items()}).items():
            member = tarfile.TarInfo(f"reproduce/{name}")
            member.size, member.mtime = len(content), int(Path(potential).stat().st_mtime)
            tar.addfile(member, io.BytesIO(content))
