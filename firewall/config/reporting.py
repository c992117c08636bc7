"""Configuration of notifications and of the audit trail."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from firewall.config.values import (
    Keyword,
    OneOrMany,
    Period,
    SecretFile,
    Section,
    Size,
    Whole,
    url_of,
)
from firewall.notify.chat import load_service
from firewall.notify.webhook import is_webhook, signing_key

Topic = Literal["trip", "hold", "overdue", "dropped"]
Topics = Annotated[tuple[Annotated[Topic, Keyword], ...], OneOrMany, Field(min_length=1)]


class Channel(Section):
    name: Annotated[str | None, Field(min_length=1, max_length=64)] = None
    url: Annotated[str | None, Field(repr=False)] = None
    url_file: Annotated[SecretFile | None, Field(repr=False)] = None
    secret: Annotated[str | None, Field(repr=False)] = None
    secret_file: Annotated[SecretFile | None, Field(repr=False)] = None
    events: Topics = ("trip", "hold", "overdue")

    @property
    def address(self) -> str:
        return self.url or self.url_file or ""

    @property
    def signing_secret(self) -> str | None:
        return self.secret or self.secret_file

    @field_validator("url", "url_file")
    @classmethod
    def _usable_url(cls, url: str, info: ValidationInfo) -> str:
        url = url.strip()
        if _has_secrets(info):
            (url_of("http", "https") if is_webhook(url) else load_service)(url)
        return url

    @field_validator("secret", "secret_file")
    @classmethod
    def _usable_secret(cls, secret: str, info: ValidationInfo) -> str:
        if _has_secrets(info):
            signing_key(secret)
        return secret

    @model_validator(mode="after")
    def _one_of_each(self, info: ValidationInfo) -> Self:
        if (self.url is None) == (self.url_file is None):
            raise ValueError("needs either url or url_file")
        if self.secret and self.secret_file:
            raise ValueError("has both secret and secret_file")
        if self.signing_secret and _has_secrets(info) and not is_webhook(self.address):
            raise ValueError("has a secret, which only an http or https webhook can use")
        return self


class Retention(Section):
    checkpoint_interval: Period = 60
    refusals_per_hour: Whole = 500
    denied_inputs: Size = 128 * 2**20


def _has_secrets(info: ValidationInfo) -> bool:
    """The operator's commands load the file without them, only to find the state directory."""
    return bool((info.context or {}).get("secrets", True))
