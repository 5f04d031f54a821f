"""The table of properties and the verdict, for a terminal."""

from forcemill.validation.advice import checked_in_words, rows_in_words
from forcemill.validation.records import Properties, Row, Verdict


def summary_text(properties: Properties, verdict: Verdict) -> str:
    lines = []
    for record in properties.crystals:
        crystal = record.crystal
        lines.append(f"{crystal.name}: {crystal.formula}, {crystal.space_group or 'not relaxed'}")
        width = max(34, *(len(row.label) for row in record.comparison), 0)
        lines += [_line(row, width) for row in record.comparison]
        failures = record.failures | (properties.common.failures if record is properties.crystals[0] else {})
        lines += [f"  {what.replace('_', ' ')} failed: {why}" for what, why in failures.items()]
    lines += properties.crystals[0].notes if properties.crystals else properties.notes
    lines.append("Accepted." if verdict.accepted else "Rejected:")
    lines += [f"  {reason}" for reason in verdict.reasons]
    if verdict.data_to_add:
        lines += ["To mend it, fit again with labels of:", *(f"  {data}" for data in verdict.data_to_add)]
    if unchecked := [check.name for check in verdict.checks if check.passed is None]:
        lines.append(f"Not checked: {', '.join(unchecked)}.")
    lines.append(f"Checked {checked_in_words(verdict.verified)}.")
    if verdict.unverified:
        lines.append(f"Unverified, for lack of a reference value: {rows_in_words(verdict.unverified)}.")
    return "\n".join(lines)


def _line(row: Row, width: int) -> str:
    value = "-" if row.value is None else f"{row.value:.5g}"
    reference = "" if row.reference is None else f"reference {row.reference:.5g}"
    if row.uncertainty is not None:
        reference += f" ± {row.uncertainty:.2g}, from the {row.source}"
    return f"  {row.label:{width}}{value:>11} {row.unit:9}{reference}{', fitted' * row.fitted}".rstrip()
