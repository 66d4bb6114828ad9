"""Self-contained pages."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from lqs.experiments.output.short_paths import ShortPaths
from lqs.experiments.store import records


def render(template: Path, folder: Path, short: ShortPaths | None = None, **values: Any) -> str:
    """A page with every value escaped, and the images that it names from `folder` embedded."""

    def image(name: str) -> str:
        return "data:image/png;base64," + base64.b64encode((folder / name).read_bytes()).decode()

    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, finalize=short
    )
    page = environment.get_template(template.name)
    return page.render(image=image, format_version=records.FORMAT_VERSION, **values)
