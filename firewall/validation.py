"""pydantic's errors, in plain words."""

from collections.abc import Iterator

from pydantic import ValidationError

Path = tuple[str | int, ...]

_WORDS = {
    "missing": "is required",
    "extra_forbidden": "is not a known key",
    "model_type": "must be an object",
    "dict_type": "must be an object",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
}


def explain(error: ValidationError) -> Iterator[tuple[Path, str]]:
    """Each fault's path and cause. The input is never quoted: it may be a secret."""
    for fault in error.errors(include_url=False, include_input=False):
        message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        yield fault["loc"], _WORDS.get(fault["type"], message)


def dotted(path: Path) -> str:
    return ".".join(map(str, path))
