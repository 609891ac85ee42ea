"""Fills a template of assets/, with plotly.js inside it so that the page works offline."""

from pathlib import Path
from typing import Any


def render(template: str, **values: Any) -> str:
    from jinja2 import Environment, FileSystemLoader  # slow to import, and nodes never need them
    from plotly.offline import get_plotlyjs

    templates = Environment(loader=FileSystemLoader(Path(__file__).with_name("assets")), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template(template).render(plotly=get_plotlyjs(), **values)
