"""How often the 95% bar of a property holds the data's value, when that value was withheld from the fit.

    python benchmarks/error_bars.py --out FOLDER [--sets mo ta ...]

It takes the model that properties.py chose for each set, and fits it afresh without each group of targets.
Lattice and elastic constants and the equation of state are withheld together, since they imply each other.
A value without a bar counts as a miss.
"""

import argparse
from pathlib import Path

from common import data_file, read_json
from properties import PUBLISHED, project

from forcemill.api.configuration import complete
from forcemill.data.build import build_set_from
from forcemill.families.fit import fit_potential
from forcemill.fitting.uncertainty.calibration import apply_calibration, calibrate
from forcemill.validation.configured import choose_crystals
from forcemill.validation.derived.derive import derive_references
from forcemill.validation.derived.records import DataReferences
from forcemill.validation.error_bars import centre_on, error_bars
from forcemill.validation.run import Scope, compute_properties
from forcemill.validation.targets import Targets

GROUPS = [
    {"lattice", "elastic", "volume"},
    {"surface", "fault"},
    {"vacancy", "interstitial", "phase", "compound"},
]


def part_of(data, kinds, inside):
    own = data.by_crystal.items()
    return DataReferences({name: [v for v in values if (v.kind in kinds) == inside] for name, values in own})


def withheld_values(name, out):
    """Yield each value's name, whether its bar holds it, and the figures."""
    config = complete(read_json(project(name, out) / "summary.json")["chosen"])
    frames = build_set_from([data_file(name, "train")], config)[0]
    test = build_set_from([data_file(name, "test")], config, is_training=False)[0]
    crystals = choose_crystals([], frames)
    data = derive_references(frames, crystals)
    for kinds in GROUPS:
        kept, withheld = part_of(data, kinds, False), part_of(data, kinds, True)
        if not any(withheld.by_crystal.values()):
            continue
        potential = fit_potential(frames, config, targets=Targets(config, frames, crystals, kept)).potential
        apply_calibration(potential, calibrate(potential, test))
        bars = error_bars(potential, crystals, config, withheld)
        # The bars are made without the withheld values, which would widen them by the known error.
        blind = compute_properties(potential, crystals, config, Scope.SEARCH, data=withheld)
        references = [{row.property: row.reference for row in each.comparison} for each in blind.crystals]
        for row in (row for record in blind.crystals for row in record.comparison):
            row.reference = None
        centre_on(blind, bars)
        for record, known in zip(blind.crystals, references, strict=True):
            for row in record.comparison:
                if (truth := known[row.property]) is not None:
                    bar = record.error_bars.get(row.property)
                    shown = f"{bar.low:.4g} to {bar.high:.4g}" if bar else "no bar"
                    yield (
                        row.label,
                        bool(bar and bar.low <= truth <= bar.high),
                        f"{truth:.4g} against {shown}",
                    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, help="as for properties.py")
    parser.add_argument("--sets", nargs="+", choices=PUBLISHED, default=["mo", "si", "ta", "cu"])
    options, hits = parser.parse_args(), []
    for name in options.sets:
        for label, is_held, figures in withheld_values(name, options.out.resolve()):
            print(f"{name:4}{label[:56]:58}{'held' if is_held else 'missed':8}{figures}", flush=True)
            hits.append(is_held)
    print(f"{sum(hits)} of {len(hits)} withheld values lie within their 95% bars.")
