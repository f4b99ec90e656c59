"""One offline HTML file from a template. Whatever is put into it is escaped."""

import base64
import struct
from typing import Any

import jinja2


def _picture(png: bytes) -> dict[str, Any]:
    width, height = struct.unpack(">II", png[16:24])
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    return {"src": source, "width": width, "height": height}


def render(template: str, package: str = "simstudy.report.pages", **context: Any) -> str:
    """Fill PACKAGE/templates/TEMPLATE, which may extend base.html and import parts.html."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(p) for p in (package, "simstudy.report.pages")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["picture"] = _picture
    return environment.get_template(template).render(context)
