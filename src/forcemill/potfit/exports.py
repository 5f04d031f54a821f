"""The LAMMPS and IMD files that a parameter file asks for, under potfit's names."""

from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.base.output import write_text
from forcemill.engine.functions.kinds import Function
from forcemill.engine.terms import Key
from forcemill.formats.imd import imd_files
from forcemill.formats.lammps.export import lammps_files
from forcemill.formats.lammps.styles import Sampling
from forcemill.formats.potfit.contents import BANDS, INTERACTIONS
from forcemill.formats.potfit.kinds import plain
from forcemill.potfit.curves import first_distance, shortest_distance
from forcemill.potfit.job import PotfitJob

_SAMPLED_FROM = 0.95  # of the shortest distance: where potfit's range of an analytic function starts


def write_exports(job: PotfitJob) -> None:
    for keyword, files in (("write_lammps", _lammps), ("imdpot", _imd)):
        try:
            texts = files(job) if job.settings[keyword] else {}
        except InputError as error:
            job.settings.disregard(keyword, error.cause)
            continue
        for path, text in texts.items():
            write_text(path, text)


def _lammps(job: PotfitJob) -> dict[Path, str]:
    settings, file = job.settings, job.file
    stem = Path(f"{settings['output_prefix'] or settings['endpot']}.lammps")
    kinds = {
        slot.key: block.kind
        for slot, block in zip(file.slots, file.blocks, strict=False)
        if slot.role == "pair"
    }

    def name(style: str) -> str:
        own = style == INTERACTIONS[file.interaction].lammps_style
        return f"{stem.name}.{file.interaction if own else style.replace('/', '')}"

    def keyword(key: Key, _: Function) -> str:
        return "_".join([plain(kinds.get(key, "POTENTIAL")), *key])

    ends = [cutoff for slot, cutoff in zip(file.slots, file.cutoffs, strict=True) if slot.role in BANDS]
    sampling = Sampling(
        points=settings["lammpspotsteps"],
        first_distance=(settings["plotmin"] or _SAMPLED_FROM * shortest_distance(job))
        if file.blocks
        else None,
        last_density=max(ends, default=None),
        keyword=keyword,
    )
    texts = lammps_files(job.potential, sampling, name)
    texts[f"{stem.name}.in"] = texts.pop("pair.in")
    return {stem.with_name(name): text for name, text in texts.items()}


def _imd(job: PotfitJob) -> dict[Path, str]:
    settings = job.settings
    texts = imd_files(
        job.potential,
        settings["imdpot"],
        steps=settings["imdpotsteps"],
        first_distance=first_distance(job) if job.file.blocks else None,
        extend=settings["extend"],
    )
    return {Path(name): text for name, text in texts.items()}
