"""A signer for the official x402 client, which pays through the firewall.

Source: ClientEvmSigner and the `exact` scheme in PyPI's x402.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from x402.mechanisms.evm.types import TypedDataDomain, TypedDataField

from envelope_firewall._answers import Json
from envelope_firewall._client import Client
from envelope_firewall._envelopes import Movement

__all__ = ["FirewallSigner"]


class FirewallSigner:
    """Signs a payment only once the firewall has allowed it and charged it to the mandate.

    It lacks the optional methods with which x402 would sign permits and unlimited approvals.
    """

    def __init__(self, client: Client, *, account: str | None = None, wait: float = 0) -> None:
        """`wait` is the seconds that a held payment waits for the operator."""
        self._client = client
        self._envelopes = client.envelopes(account)
        self._wait = wait

    @property
    def address(self) -> str:
        return self._envelopes.account

    def sign_typed_data(
        self,
        domain: TypedDataDomain | Mapping[str, Any],
        types: Mapping[str, Sequence[TypedDataField]],
        primary_type: str,
        message: Mapping[str, Any],
    ) -> bytes:
        """Raises Refused, or ValueError for what is no payment on the client's chain."""
        typed_data: Json = {
            "domain": _domain_json(domain),
            "types": {
                name: [{"name": member.name, "type": member.type} for member in members]
                for name, members in types.items()
            },
            "primaryType": primary_type,
            "message": message,
        }
        asked, served = typed_data["domain"].get("chainId"), self._envelopes.chain_id
        if asked != served:
            raise ValueError(
                f"the payment is on chain {asked}, and the client's URL serves {served}"
            )
        token, payee, amount = _payment(typed_data)
        paid = Movement(self._client.read_token(token), amount, to=payee)
        description = f"x402 payment to {payee}"
        envelope = self._envelopes.typed_data(typed_data, [paid], description, action="transfer")
        return self._client.sign(envelope, wait=self._wait)


def _domain_json(domain: TypedDataDomain | Mapping[str, Any]) -> Json:
    """x402 gives Permit2's, which has no version, as a dict."""
    if isinstance(domain, Mapping):
        return dict(domain)
    return {
        "name": domain.name,
        "version": domain.version,
        "chainId": domain.chain_id,
        "verifyingContract": domain.verifying_contract,
    }


def _payment(typed_data: Json) -> tuple[str, str, int]:
    """Its token, payee and amount."""
    match typed_data["primaryType"], typed_data["message"]:
        case "TransferWithAuthorization", {"to": payee, "value": amount}:
            return typed_data["domain"]["verifyingContract"], payee, amount
        case "PermitWitnessTransferFrom", {"permitted": permitted, "witness": {"to": payee}}:
            return permitted["token"], payee, permitted["amount"]
    raise ValueError(f"{typed_data['primaryType']} is not an EIP-3009 or Permit2 payment")
