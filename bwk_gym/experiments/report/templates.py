"""Filling a page's template. All pages share the head and the tables that are kept here."""

from typing import Any

import jinja2


def fill_template(package: str, template: str, /, **values: Any) -> str:
    loaders = [jinja2.PackageLoader(name, "") for name in (package, __package__)]
    templates = jinja2.Environment(loader=jinja2.ChoiceLoader(loaders), autoescape=True)
    return templates.get_template(template).render(**values)
