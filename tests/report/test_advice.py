"""The likely cause of a rejection. The results here hold only what the advice reads."""

from types import SimpleNamespace as Holder

import pytest

from forcemill.report.advice import advice_on_rejection

ELASTIC = ["C11", "C12", "C44"]


def rejected(check, labeller=None, verified=(), missed=(), unverified=()):
    errors = Holder(force_rmse=0.1)
    summary = Holder(
        checks=[Holder(name=check, passed=False)],
        verified=verified,
        missed=missed,
        unverified=unverified,
        data_to_add=["strained cells"],
        errors=errors,
        final=Holder(train=errors),
    )
    config = {"labeller": labeller, "rounds": 5, "select": {"total": None}}
    return Holder(summary=summary, provenance=Holder(config=config), search=None, fitted_rows={*ELASTIC})


@pytest.mark.parametrize(
    ("result", "cause", "lines"),
    [
        (rejected("labels"), "data hold a mistake", ""),
        (rejected("C11 of Na", missed=["C11"]), "model cannot follow", "model: {family: auto}"),
        (rejected("elastic stability of Na", unverified=ELASTIC), "data say too little", ""),
        (
            rejected("elastic stability of Na", "emt", ["C11"], unverified=["C12"]),
            "explored too little",
            "rounds: 8",
        ),
        (rejected("elastic stability of Na", "emt", ELASTIC), "leave the crystal unstable", ""),
    ],
)
def test_a_rejection_names_its_likely_cause_and_the_lines_to_change(result, cause, lines):
    advice = advice_on_rejection(result)
    assert cause in advice.cause and advice.lines == lines
