import pytest

from forcemill.report.markup import Html, join, link, number, table, tag


def test_only_what_is_marked_is_markup():
    made = tag("p", "<i>", [Html("<br>"), None, (x for x in (1, "&"))], title='"><a', class_="x", id=None)
    assert made == '<p title="&quot;&gt;&lt;a" class="x">&lt;i&gt;<br>1&amp;</p>'
    assert join(made + "<i>") != made + "<i>"
    assert link("javascript:a #1") == '<a href="javascript%3Aa%20%231">javascript:a #1</a>'


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.02333, "0.0233"), (-0.09996, "−0.100"), (1234.5, "1234"), (-1.344e-5, "−1.34×10⁻⁵"), (0.0, "0"),
     (None, None), (float("nan"), None)],
)  # fmt: skip
def test_numbers_keep_three_digits(value, text):
    assert number(value) == text


def test_a_table_drops_empty_columns_and_says_when_it_is_cut():
    made = table(["Name", "Stress"], ([f"file {count}", None] for count in range(1000)), "data.json")
    assert "Stress" not in made
    assert made.count("<td>") == 300
    assert "The first 300 of 1,000 rows" in made
