"""x402 payments through Permit2, which its proxies send on to the witness's payee.

Source: x402ExactPermit2Proxy and x402UptoPermit2Proxy in x402-foundation/x402.
"""

from functools import partial

from decoders.contract import Effects, Scope
from decoders.model import Bound, transfer
from decoders.protocols.x402 import X402
from decoders.signatures.form import Signing
from decoders.signatures.permit2 import witness_form


def _pay(bound: Bound, signing: Signing, scope: Scope) -> Effects:
    permitted, payee = signing.message["permitted"], signing.message["witness"]["to"]
    paid = transfer(permitted["token"], signing.signer, payee, permitted["amount"], bound)
    return Effects((paid,), deadline=signing.message["deadline"])


FORMS = (
    witness_form(X402.name, partial(_pay, "exact"), "Witness(address to,uint256 validAfter)"),
    witness_form(
        X402.name,
        partial(_pay, "max"),
        "Witness(address to,address facilitator,uint256 validAfter)",
    ),
)
