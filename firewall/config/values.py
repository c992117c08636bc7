"""The types of configuration values. YAML scalars arrive as text, and get their type here."""

import ipaddress
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from decoders.primitives import Address, parse_typed_address
from firewall.files import UnusableInput, read_text
from rules.source.faults import suggest
from rules.source.values import parse_boolean, parse_duration, parse_integer, parse_size

T = TypeVar("T")

NOT_READ = "(not read)"
"""Stands for a secret file's content in a command that does not need it."""


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> Any:
        """Keys in any letter case; an empty value is the same as none."""
        if given is None:
            return {}
        if not isinstance(given, dict):
            return given
        tidied = {key.lower(): value for key, value in given.items()}
        if len(tidied) != len(given):
            raise ValueError("has a key twice, in different letter case")
        for key in tidied.keys() - cls.model_fields.keys():
            raise UnknownKey(key, suggest(key, cls.model_fields))
        return {key: value for key, value in tidied.items() if value is not None}


class UnknownKey(ValueError):
    def __init__(self, key: str, suggestion: str) -> None:
        super().__init__(f"is not a known key.{suggestion}")
        self.key = key


class Endpoint(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def from_text(parse: Callable[[str], T]) -> Callable[[object], T]:
    def read(given: object) -> T:
        if not isinstance(given, str):
            raise ValueError("must be a single value")
        return parse(given.strip())

    return read


def parse_endpoint(text: str) -> Endpoint:
    host, _, port = text.rpartition(":")
    is_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535
    if not host or not host.isprintable() or not is_port:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:8545")
    return Endpoint(host.strip("[]"), int(port))


def url_of(*schemes: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        # The text stays out of the message: these URLs often hold API keys.
        problem = ValueError(f"must be a URL that starts with {':// or '.join(schemes)}://")
        try:
            parts = urlsplit(text)
            is_usable = parts.scheme in schemes and parts.hostname and parts.port != 0
        except ValueError:
            raise problem from None
        if not is_usable or not text.isprintable() or " " in text:
            raise problem
        return text

    return parse


def _path(given: object, info: ValidationInfo) -> Path:
    """Relative to the configuration file. $CREDENTIALS_DIRECTORY and the like are expanded."""
    folder: Path = (info.context or {}).get("folder", Path())
    text = os.path.expandvars(from_text(str)(given))
    if "\0" in text:
        raise ValueError("cannot hold a null character")
    try:
        return folder / Path(text).expanduser()
    except RuntimeError:
        raise ValueError("starts with the home directory of a user who has none") from None


def _secret_from_file(given: object, info: ValidationInfo) -> str:
    if not (info.context or {}).get("secrets", True):
        return NOT_READ
    try:
        secret = read_text(_path(given, info), 65536).strip()
    except UnusableInput as error:
        raise ValueError(f"cannot be read: {error}") from None
    if not secret:
        raise ValueError("names an empty file")
    return secret


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


def _keyword(given: object) -> object:
    return given.strip().lower() if isinstance(given, str) else given


Keyword = BeforeValidator(_keyword)
OneOrMany = BeforeValidator(_as_list)

Boolean = Annotated[bool, PlainValidator(from_text(parse_boolean))]
Whole = Annotated[int, BeforeValidator(from_text(parse_integer)), Field(ge=0, le=2**53 - 1)]
Count = Annotated[Whole, Field(gt=0)]
Seconds = Annotated[int, BeforeValidator(from_text(parse_duration)), Field(le=10**9)]
Period = Annotated[Seconds, Field(gt=0)]
Size = Annotated[int, BeforeValidator(from_text(parse_size)), Field(gt=0, le=2**40)]
TypedAddress = Annotated[Address, PlainValidator(from_text(parse_typed_address))]
Addresses = Annotated[tuple[TypedAddress, ...], OneOrMany]
Names = Annotated[tuple[str, ...], OneOrMany]
HttpUrl = Annotated[str, PlainValidator(from_text(url_of("http", "https")))]
WebSocketUrl = Annotated[str, PlainValidator(from_text(url_of("ws", "wss")))]
Listen = Annotated[Endpoint, PlainValidator(from_text(parse_endpoint))]
LocalPath = Annotated[Path, PlainValidator(_path)]
SecretFile = Annotated[str, PlainValidator(_secret_from_file)]
"""Written as a path; holds that file's content."""
