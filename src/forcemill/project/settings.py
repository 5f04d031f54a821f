"""The workflow's configuration: where it comes from, and which part of it the fits depend on."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from forcemill.api.configuration import complete, read_config
from forcemill.base.arrays import PathName
from forcemill.base.output import plain, write_text
from forcemill.base.records import read_record
from forcemill.project.checksums import checksums
from forcemill.search.axes import decided
from forcemill.search.plan import explorer
from forcemill.search.records import SearchRecord
from forcemill.settings.config import Config
from forcemill.settings.safe_yaml import read_yaml
from forcemill.settings.section import as_mapping
from forcemill.settings.validation import CrystalSettings

DEFAULT_FILE = Path("config/config.yaml")

# Every other top-level key counts as a setting of the fit, so a new one can never be missed.
_NOT_FOR_FITS = {
    *("references", "holdout", "groups", "reading", "corrections", "split", "watch"),
    *("labeller", "starting_cells", "explore", "select", "rounds", "stop", "final_refit"),
    *("accept", "export", "resources", "search", "lammps_command", "compare_with"),
}
_FOR_PROPERTY_TARGETS = {"crystals", "validate"}


def load(
    files: Sequence[PathName] | None, overrides: Mapping[str, Any], template: PathName
) -> tuple[Config, dict[str, Any]]:
    """Return the configuration in the files, completed and as typed. Later ones and ``overrides`` prevail.

    Without files or overrides that name data, it is config/config.yaml: the working directory's, or else the
    one in ``template``. If ``files`` is None, the overrides are the whole configuration.
    """
    if files is None:
        return complete(overrides, "the module's config"), plain(overrides)
    if not files and (DEFAULT_FILE.exists() or overrides.keys().isdisjoint(("references", "crystals"))):
        files = [DEFAULT_FILE if DEFAULT_FILE.exists() else Path(template, DEFAULT_FILE)]
    merged: Any = {}
    for layer in [*map(read_yaml, files), overrides]:
        merged = _merged(merged, layer or {})
    if len(files) == 1 and not overrides:
        return read_config(files[0]), plain(merged)
    source = " and ".join([*map(str, files), *(["--config"] if overrides else [])])
    return complete(merged, source), plain(merged)


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    return new


def fit_settings(config: Config) -> dict[str, Any]:
    """Return the part of the configuration that a fit to a given set of frames depends on."""
    has_targets = any(isinstance(entry, CrystalSettings) and entry.fit for entry in config.crystals)
    unused = set(_NOT_FOR_FITS)
    if not has_targets:
        unused |= {"validate"} if config.fit.automatic(config.fit.data_targets) else _FOR_PROPERTY_TARGETS
    settings = {key: value for key, value in as_mapping(config).items() if key not in unused}
    # Some families choose their own size within it.
    return settings | ({"search": {"max_cost": config.search.max_cost}} if config.search.max_cost else {})


def to_yaml(settings: Mapping[str, Any]) -> str:
    return yaml.safe_dump(dict(sorted(settings.items())), allow_unicode=True, sort_keys=False)


def write_fit_settings(config: Config, search: Sequence[PathName], settings: PathName) -> None:
    """Write what the fits read. With the checksums of the files it names, it changes whenever they do."""
    _write(decided(config, read_record(search[0], SearchRecord).values if search else None), settings)


def write_explorer_settings(config: Config, settings: PathName) -> None:
    """Write what the rounds' fits read while the search waits for their labels."""
    _write(decided(config, explorer(config)), settings)


def _write(config: Config, settings: PathName) -> None:
    files = checksums(named_files(fit_settings(config)))
    comment = "".join(f"# {name!a}: sha256 {checksum}\n" for name, checksum in files.items())
    write_text(settings, comment + to_yaml(fit_settings(config)))


def with_texts(content: Any, change: Callable[[str], str]) -> Any:
    """Return a copy of nested settings in which every text value has been through ``change``."""
    if isinstance(content, Mapping):
        return {key: with_texts(value, change) for key, value in content.items()}
    if isinstance(content, list):
        return [with_texts(value, change) for value in content]
    return change(content) if isinstance(content, str) else content


def named_files(content: Any) -> list[Path]:
    """Return the files that text values in nested settings lead to."""
    found: list[Path] = []

    def note(text: str) -> str:
        found.extend(files_behind(text))
        return text

    with_texts(content, note)
    return sorted(set(found))


def without_attribute(text: str) -> str:
    """Return the file's name from "file.py:name", and any other text as it is."""
    file = text.rpartition(":")[0]
    return file if file.endswith(".py") else text


def files_behind(text: str) -> list[Path]:
    """Return the file that a text names, if any, with those that belong to the same potential."""
    text = without_attribute(text)
    # os.path, because a text that cannot be a file name must not raise.
    if any(os.path.isfile(Path(text, name)) for name in ("pair.in", "potential.json")):  # noqa: PTH113
        folder = Path(text)
        own = folder / "potential.json"
        return [own] if own.is_file() else [path for path in folder.iterdir() if path.is_file()]
    if not os.path.isfile(text):  # noqa: PTH113
        return []
    path = Path(text)
    if path.name == "pair.in":
        return [other for other in path.parent.iterdir() if other.is_file()]
    if path.suffix.startswith(".snap"):
        return [other for other in path.parent.glob("*.snap*") if other.stem == path.stem]
    return [path]
