"""The figures of all properties."""

from collections.abc import Iterator

from forcemill.base.figures import Plot
from forcemill.validation.records import CrystalProperties, Properties
from forcemill.validation.registry import all_properties


def property_plots(properties: Properties) -> Iterator[Plot]:
    """Yield a plot for each curve that was computed."""
    for record in properties.crystals:
        yield from crystal_plots(record)
    yield from common_plots(properties)


def crystal_plots(record: CrystalProperties) -> Iterator[Plot]:
    """Yield one crystal's plots, named ``CRYSTAL-KIND``."""
    name = record.crystal.name
    for definition in all_properties().values():
        for plot in definition.plots(record):
            yield plot._replace(name=f"{name}-{plot.name}", title=f"{name}: {plot.title}")


def common_plots(properties: Properties) -> Iterator[Plot]:
    for definition in all_properties().values():
        if definition.common:
            yield from definition.common.plots(properties.common)
