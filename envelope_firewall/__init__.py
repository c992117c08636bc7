"""The public Python interface. The `firewall`, `rules` and `decoders` packages are internal."""

from typing import TYPE_CHECKING

from envelope_firewall._answers import Budget, Limit, Verdict
from envelope_firewall._client import AsyncClient, Client
from envelope_firewall._envelopes import NATIVE, Call, Envelopes, Movement, Token
from envelope_firewall._errors import (
    FirewallError,
    Held,
    IntentFailed,
    Refused,
    RpcError,
    Unreachable,
)

if TYPE_CHECKING:
    from firewall.envelope.signing import ProducerKey, sign_envelope
else:

    def __getattr__(name: str) -> object:
        # Only a producer needs these, and their libraries are slow to load.
        if name not in ("ProducerKey", "sign_envelope"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from firewall.envelope import signing

        return getattr(signing, name)


__all__ = [
    "NATIVE",
    "AsyncClient",
    "Budget",
    "Call",
    "Client",
    "Envelopes",
    "FirewallError",
    "Held",
    "IntentFailed",
    "Limit",
    "Movement",
    "ProducerKey",
    "Refused",
    "RpcError",
    "Token",
    "Unreachable",
    "Verdict",
    "sign_envelope",
]
