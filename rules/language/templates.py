"""Messages with `{field}` in them. They are parsed once, so a value is never read as a template."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from rules.language.view import Field, View

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{\s*([^{}\s]*)\s*\}|[{}]")


@dataclass(frozen=True, slots=True)
class Template:
    parts: tuple[str | Field | None, ...]
    """None stands for `{because}`."""

    @classmethod
    def parse(cls, text: str, field: Callable[[str], Field]) -> "Template":
        """Raises ValueError, with a whole sentence."""
        text = " ".join(text.split())
        parts: list[str | Field | None] = []
        end = 0
        for found in _PLACEHOLDER.finditer(text):
            parts.append(text[end : found.start()])
            end = found.end()
            if found[1] is not None:
                parts.append(None if found[1].lower() == "because" else field(found[1]))
            elif len(found[0]) == 2:
                parts.append(found[0][0])
            else:
                raise ValueError("a brace here is not part of a {field}: double it to print it")
        return cls((*parts, text[end:]))

    def render(self, view: View, because: str = "") -> str:
        return "".join(
            because if part is None else part if isinstance(part, str) else view.shown(part)
            for part in self.parts
        )
