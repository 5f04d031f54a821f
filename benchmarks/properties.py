"""Properties against DFT, from nothing but the references and a family.

    python benchmarks/properties.py --out FOLDER [--sets mo si ...] [--family ace] [--bare]

Each set of ../shared/data/dft goes through the whole workflow in a project of its own, and a finished
project is only read again. A star marks a property that was a target of the fit. "Published" is the value
in that folder's README, and "data" is the value that forcemill read from the training frames.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from common import data_file, finished_project, read_json

from forcemill.data.sets import read_set, write_set

VACANCY = "vacancy_formation_energy"
PUBLISHED = {
    "mo": {"a": 3.168, "C11": 479, "C12": 164, "C44": 108, VACANCY: 2.70, "vacancy_migration_energy": 1.22},
    "si": {"a": 5.469, "C11": 153, "C12": 57, "C44": 76},
    "ta": {"a": 3.316, "C11": 263, "C12": 158, "C44": 73, VACANCY: 2.89}
    | {"surface_energies.100": 2.40, "surface_energies.110": 2.25, "surface_energies.111": 2.58},
    "cu": {"a": 3.616, "C11": 172, "C12": 139, "C44": 85, VACANCY: 1.15},
    "ti": {},  # its lowest crystal is the omega phase, and the published values are those of hcp
    "nbmotaw": {},
    "inp": {},
}


def bare_copy(name, side, folder):
    """Return a copy of a set without its stresses and the names of its groups."""
    path = folder / f"{name}-{side}-bare.extxyz"
    if not path.exists():
        frames = read_set(data_file(name, side))
        write_set(path, [replace(frame, stress=None, group="default") for frame in frames])
    return path


def project(name, out, family="auto", bare=False, cores=2):
    out.mkdir(parents=True, exist_ok=True)
    train, test = (bare_copy(name, s, out) if bare else data_file(name, s) for s in ("train", "test"))
    settings = {"references": [train], "holdout": [test], "model": {"family": family}}
    return finished_project(out / "-".join([name, family, *["bare"] * bare]), settings, cores)


def number(value):
    return "" if value is None else f"{value:.4g}"


def describe(name, results):
    summary, properties = read_json(results / "summary.json"), read_json(results / "properties.json")
    errors, cost = summary["errors"], read_json(results.parent / "cost.json")
    print(
        f"\n{results.parent.name}: {'accepted' if summary['accepted'] else 'rejected'}, {summary['family']}"
    )
    print(f"  test: {1e3 * errors['energy_rmse']:.2f} meV/atom, {errors['force_rmse']:.4f} eV/Å")
    print(f"  {cost['cpu'] / 60:.1f} CPU minutes, {cost['mib']:.0f} MiB")
    print(*(f"  {line}\n" for line in summary["reasons"] + summary.get("data_to_add", [])), sep="", end="")
    for crystal in (properties, *properties["other_crystals"].values()):
        published = PUBLISHED[name] if crystal is properties else {}
        title = f"{crystal['crystal']['name']}, {crystal['crystal']['space_group']}"
        print(f"  {title:58}{'ours':>9}{'95% bar':>10}{'data':>9}{'published':>11}")
        for row in crystal["comparison"]:
            key, bar = row["property"], crystal.get("error_bars", {}).get(row["property"])
            if row["reference"] is not None or key in published or key == VACANCY:
                label = f"{row['label']} ({row['unit']}){' *' * row['fitted']}"
                width = f"±{(bar['high'] - bar['low']) / 2:.2g}" if bar else ""
                cells = f"{number(row['value']):>9}{width:>10}{number(row['reference']):>9}"
                print(f"    {label[:56]:56}{cells}{number(published.get(key)):>11}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    parser.add_argument("--family", default="auto")
    parser.add_argument("--bare", action="store_true", help="without stresses and group names")
    parser.add_argument("--cores", type=int, default=2)
    options = parser.parse_args()
    for name in options.sets:
        describe(name, project(name, options.out.resolve(), options.family, options.bare, options.cores))
