"""Write the configuration's schema and reference page from the typed settings, in a checkout."""

from forcemill.api.configuration import Registries
from forcemill.base.output import write_text
from forcemill.base.template import TEMPLATE
from forcemill.settings.config import Config
from forcemill.settings.reference_page import page_text
from forcemill.settings.schema import schema_text

COMMAND = "python -m forcemill.api.generate"


def generated_files() -> dict[str, str]:
    """Return each file's text, by its path in the repository."""
    return {
        "workflow/schemas/config.schema.yaml": schema_text(Config, Registries(), COMMAND),
        "docs/reference/configuration.md": page_text(Config, Registries(), COMMAND),
    }


if __name__ == "__main__":
    for name, text in generated_files().items():
        write_text(TEMPLATE / name, text)
