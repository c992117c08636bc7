"""The template engine, set up so that no value can reach a page as anything but visible text."""

from typing import Any
from urllib.parse import urlencode

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from firewall.console import comparison, figures, markup, wording
from firewall.decoded_json import leaves
from firewall.store.breakers import ALL_AGENTS
from firewall.text import iso_time, visible

_NEVER = 253402300799
"""The last second that has a date."""


def render(template: str, **values: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(values)


def _shown(value: object) -> object:
    return value if isinstance(value, Markup) else visible(str(value))


def _link(path: str, **query: object) -> str:
    given = urlencode({name: value for name, value in query.items() if value})
    return f"#/{path}?{given}" if given else f"#/{path}"


_ENVIRONMENT = Environment(
    loader=PackageLoader("firewall.console"),
    autoescape=True,
    finalize=_shown,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_ENVIRONMENT.globals.update(
    ALL_AGENTS=ALL_AGENTS,
    BAR=figures.BAR,
    TERMS=wording.TERMS,
    link=_link,
    pair_up=comparison.pair_up,
)
_ENVIRONMENT.filters.update(
    against=markup.against,
    lines=markup.lines,
    prose=markup.prose,
    amount_of=figures.amount_of,
    bar=figures.bar,
    fee=figures.fee,
    units=figures.units,
    capital=wording.capital,
    chain_name=wording.chain_name,
    event_detail=wording.event_detail,
    event_path=wording.event_path,
    event_term=wording.event_term,
    every_call=wording.every_call,
    leading_movement=wording.leading_movement,
    sentence=wording.sentence,
    swapped_for=wording.swapped_for,
    leaves=leaves,
    iso_time=lambda seconds: iso_time(int(seconds)) if int(seconds) < _NEVER else None,
    yaml=lambda terms: yaml.safe_dump(terms, sort_keys=False, allow_unicode=True),
)
