"""Published results, made by the workflow's own stages in one process."""

from collections import defaultdict
from html.parser import HTMLParser

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.base.output import write_json
from forcemill.data.sets import read_set, write_set
from forcemill.families.fit import fit_potential
from forcemill.formats.native import write_native
from forcemill.project import data, export, published, rounds, settings, validate
from forcemill.project.assemble import Parts, assemble
from forcemill.project.choice import FitChoice
from forcemill.report.page import write_report

# Markup, a formula that matplotlib cannot typeset, one for a spreadsheet, and a script the PDF's font lacks.
GROUPS = ("<script>alert(1)</script>", r"$\frac{$ & co", "=1+1", "_液体")


def rattled_copper(count=16):
    random, frames = np.random.default_rng(0), []
    for index in range(count):
        atoms = bulk("Cu", a=random.uniform(3.4, 3.8), cubic=True).repeat((2, 1, 1))
        atoms.rattle(random.uniform(0.05, 0.2), rng=random)
        atoms.calc = EMT()
        atoms.get_stress()
        frames.append(Frame.from_atoms(atoms))
        frames[-1].group = GROUPS[index % len(GROUPS)]
    return frames


def publish_results(folder, frames, held_out=4, **choices):
    """Return the results folder of a run of one round."""
    source = folder / "<b>runs & 'more'" / ("long-name-" * 12 + ".extxyz")
    write_set(source, frames)
    defaults = {"model": {"family": "eam"}, "validate": {"properties": ["elastic"]}}
    config = complete({"references": [str(source)], **defaults, "uncertainty": {"members": 4}, **choices})
    at = {name: folder / f"{name}.json" for name in ("references", "judged", "fit", "errors", "decision")}
    at |= {name: folder / f"{name}.json" for name in ("final", "calibration", "crystals", "derived", "bars")}
    at |= {name: folder / f"{name}.json" for name in ("jobs", "properties", "checked", "unused")}
    at |= {name: folder / f"{name}.extxyz" for name in ("all", "train", "test", "to_label")}
    data.import_references(config, [str(source)], at["all"], at["references"])
    kept = read_set(at["all"])
    write_set(at["train"], kept[held_out:])
    write_set(at["test"], kept[:held_out])
    settings.write_fit_settings(config, [], folder / "fit.yaml")
    fit = fit_potential(kept[held_out:], config)
    write_native(at["judged"], fit.potential)
    write_json(at["fit"], fit.record)
    rounds.score_fit(config, at["judged"], at["fit"], [at["test"]], at["errors"], [at["test"]])
    write_json(at["checked"], data.CheckedData(["Cu"]))
    rounds.decide(config, [at["errors"]], [], [], at["checked"], at["decision"], at["unused"], at["unused"])
    validate.finish_potential(at["judged"], at["judged"], [at["test"]], at["final"], at["calibration"])
    write_json(at["crystals"], {})
    if config.crystals:
        data.find_crystals(config, at["all"], at["crystals"])
    final = at["final"], at["crystals"]
    validate.derive(config, [at["train"]], at["crystals"], at["derived"])
    validate.compute_properties(config, config.validate.properties, *final, at["jobs"])
    validate.error_bars(config, *final, at["derived"], at["bars"])
    validate.merge_properties(
        config, *final, [at["jobs"]], at["bars"], at["derived"], [], at["properties"], at["to_label"]
    )
    others = [folder / f"published-{item}.json" for item in range(len(config.compare_with))]
    for item, path in enumerate(others):
        published.compare(config, item, at["crystals"], [at["test"]], path)
    exports = [folder / form for form in config.export.formats]
    for path in exports:
        export.export(config, path.name, at["final"], at["train"], path)
    parts = Parts(
        **{name: at[name] for name in ("properties", "calibration", "decision", "judged", "errors", "train")},
        potential=at["final"], best=at["judged"], held_out=[at["test"]], fit=at["fit"], fitted=at["train"],
        settings=folder / "fit.yaml", imports=[at["references"]], exports=exports,
        check=[], folds=[], search=[], start=[], other=[], published=others,
        checked=at["checked"], to_label=at["to_label"],
    )  # fmt: skip
    assemble(config, FitChoice(1, 1), parts, folder / "results")
    return folder / "results"


class Page(HTMLParser):
    """The text of each section, the cells of each row, and the attributes of each element."""

    def __init__(self, markup):
        super().__init__()
        self.text, self.rows, self.elements = defaultdict(str), [], defaultdict(list)
        self.section, self.in_cell = None, False
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.elements[tag].append(dict(attrs))
        if tag == "section":
            self.section = dict(attrs)["id"]
        if tag == "tr":
            self.rows.append([])
        if tag == "td":
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag != "td"

    def handle_data(self, data):
        self.text[self.section] += data
        if self.in_cell:
            self.rows[-1][-1] += data

    def row(self, first):
        return next(row[1:] for row in self.rows if row[:1] == [first])


@pytest.fixture
def copper():
    return rattled_copper()


@pytest.fixture
def publish():
    return publish_results


@pytest.fixture
def read_page():
    def read(results, incomplete=0):
        markup = (results / "report.html").read_text(encoding="utf-8")
        assert markup.count("This section is incomplete") == incomplete
        return Page(markup)

    return read


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """An EAM potential for copper, with its report. Tests that change it take a copy."""
    frames = rattled_copper()
    reference = {"lattice_constants": [3.59], "elastic_constants": {"C11": 173.0}, "melting_point": 1358}
    crystal = {"formula": "Cu", "structure": "fcc", "reference": reference, "fit": {"lattice_constants": 1}}
    results = publish_results(
        tmp_path_factory.mktemp("copper"),
        [*frames, frames[0]],
        crystals=[crystal],
        validate={"properties": ["elastic", "phonons", "equation_of_state", "holes"], "supercell_atoms": 32},
    )
    write_report(results)
    return results
