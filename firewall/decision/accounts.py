"""Finding out what kind of account sends the calls, and building the carrier that suits it."""

from typing import Any

from decoders.accounts.erc7579 import BATCH_MODE
from decoders.carriers import erc7821_carrier, safe_carrier, simple_account_carrier
from decoders.model import Call
from decoders.primitives import ZERO_ADDRESS, Address, to_hex
from decoders.registry import Registry
from decoders.user_operation import entry_point_version
from firewall.decision.request import Request
from firewall.decision.world import AccountType
from firewall.node.client import Node
from firewall.node.contract_calls import ask, returned_bytes, returned_number
from firewall.refusal import Refusal

_DELEGATION_PREFIX = bytes.fromhex("ef0100")
"""EIP-7702."""


def account_type(code_reply: Any) -> AccountType:
    code = returned_bytes(code_reply)
    if not code:
        return "eoa"
    return "delegated-eoa" if code.startswith(_DELEGATION_PREFIX) else "contract"


async def build_carrier(
    node: Node, request: Request, calls: tuple[Call, ...], registry: Registry
) -> Call:
    """Raises Refusal."""
    account, signer = request.account, request.signer
    libraries = registry.addresses("multisend-call-only")
    code, threshold, is_owner, batches, entry_point, *library_codes = await node.batch(
        [
            ("eth_getCode", (to_hex(account), "latest")),
            ask(account, "getThreshold()"),
            ask(account, "isOwner(address)", signer),
            ask(account, "supportsExecutionMode(bytes32)", BATCH_MODE),
            ask(account, "entryPoint()"),
            *(("eth_getCode", (to_hex(library), "latest")) for library in libraries),
        ]
    )
    try:
        if account_type(code) == "eoa":
            raise ValueError(_why_not_an_eoa(request, calls))
        if owners_needed := returned_number(threshold):
            if owners_needed > 1 or not returned_number(is_owner):
                raise ValueError(f"{signer} cannot sign alone for the Safe {account}")
            deployed = (
                a for a, c in zip(libraries, library_codes, strict=True) if returned_bytes(c)
            )
            data = _safe_calldata(account, signer, calls, next(deployed, None))
        elif returned_number(batches) == 1:
            data = erc7821_carrier(calls)
        elif returned_number(entry_point):
            version = entry_point_version(Address(returned_bytes(entry_point)[12:32]), registry)
            data = simple_account_carrier(calls, version or "0.8")
        else:
            raise ValueError(f"{account} is no kind of account that a carrier can be built for")
    except ValueError as obstacle:
        raise Refusal("carrier-required", str(obstacle)) from None
    return Call(signer, account, 0, data)


def _safe_calldata(
    safe: Address, owner: Address, calls: tuple[Call, ...], library: Address | None
) -> bytes:
    # A delegatecall to an address with no code succeeds, and does nothing.
    if library is None and len(calls) > 1:
        raise ValueError("no known MultiSendCallOnly is deployed on this chain")
    return safe_carrier(safe, owner, calls, library or ZERO_ADDRESS)


def _why_not_an_eoa(request: Request, calls: tuple[Call, ...]) -> str:
    if request.account != request.signer:
        return f"the envelope is from {request.account}, which {request.signer} cannot act for"
    is_delegated = any(call.operation == "delegatecall" for call in calls)
    need = "make a delegatecall" if is_delegated else "run a batch atomically"
    return f"{request.account} has no code, so it cannot {need}"
