"""Configuration for running as a service."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from firewall.config.values import Count, Endpoint, Listen, Period, SecretFile, Section


class RateLimit(Section):
    """An agent may make `requests` at once, and earns that many back in every `per` seconds."""

    requests: Count
    per: Period = 1


class OperatorSide(Section):
    listen: Listen = Endpoint("127.0.0.1", 0)
    metrics_token: Annotated[str | None, Field(min_length=1, repr=False)] = None
    metrics_token_file: Annotated[SecretFile | None, Field(repr=False)] = None

    @property
    def metrics_secret(self) -> str | None:
        return self.metrics_token or self.metrics_token_file

    @field_validator("listen")
    @classmethod
    def _on_loopback(cls, listen: Endpoint) -> Endpoint:
        if not listen.is_loopback:
            raise ValueError("must be on loopback, such as 127.0.0.1:9545")
        return listen

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.metrics_token and self.metrics_token_file:
            raise ValueError("has both metrics_token and metrics_token_file")
        return self
