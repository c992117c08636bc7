"""Builders for the envelopes that tests send."""

import secrets
import time

from eth_abi import encode
from eth_utils import function_signature_to_4byte_selector, to_checksum_address

ETHER = 10**18
MAX = 2**256 - 1


def stranger():
    return to_checksum_address(secrets.token_bytes(20))


def address_of(thing):
    return getattr(thing, "address", thing)


def calldata(signature, *values):
    """For a function whose arguments are not tuples."""
    types = [name for name in signature.partition("(")[2][:-1].split(",") if name]
    encoded = encode(types, [address_of(value) for value in values])
    return "0x" + (function_signature_to_4byte_selector(signature) + encoded).hex()


def call(to, data="0x", value=0, **more):
    """`to` may be a bound contract function, which brings its own data."""
    if hasattr(to, "_encode_transaction_data"):
        data = to._encode_transaction_data()
    return {"to": address_of(to), "data": data, "value": hex(value)} | more


def movement(token, source, recipient, amount, kind="transfer", **more):
    """`token` is "native", a contract whose symbol and decimals are read, or a bare address."""
    if token == "native":
        about = {"standard": "native", "symbol": "ETH", "decimals": 18}
    elif isinstance(token, str) or more.get("standard"):
        about = {"standard": "erc20", "symbol": "USDC", "decimals": 6}
    else:
        symbol, decimals = token.functions.symbol().call(), token.functions.decimals().call()
        about = {"standard": "erc20", "symbol": symbol, "decimals": decimals}
    parties = {"from": address_of(source), "to": address_of(recipient)}
    return (
        {"token": address_of(token), "amount": str(amount), "kind": kind} | parties | about | more
    )


def _envelope(kind, chain, account, content, movements, lasts, more):
    return {
        "$schema": "https://txkit.dev/schemas/v0.1/envelope.json",
        "kind": kind,
        "id": secrets.token_hex(8),
        "issuedAt": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "content": {
            "chain": f"eip155:{getattr(chain, 'chain_id', chain)}",
            "from": address_of(account),
            "validity": {"notAfter": int(time.time()) + lasts},
            "description": {"short": "A test", "action": "transfer"},
            "metadata": {
                "protocol": "test",
                "tokenMovements": list(movements),
                "counterparties": [],
            },
        }
        | content,
    } | more


def envelope(chain, account, calls, movements=(), *, lasts=600, **more):
    kind = "evm-tx" if len(calls) == 1 else "evm-batch"
    return _envelope(kind, chain, account, {"calls": list(calls)}, movements, lasts, more)


def signature_envelope(chain, account, message, movements=(), *, lasts=600, scheme=None, **more):
    """`message` is typed data, or text."""
    if isinstance(message, str):
        content = {"scheme": scheme or "personal-sign", "messageText": message}
    else:
        content = {"scheme": "eip-712"} | message
    return _envelope("signature", chain, account, content, movements, lasts, more)


def typed_data(primary_type, domain, **fields):
    """For a message with no nested types. Each field is (type, value)."""
    return {
        "types": {
            primary_type: [{"name": name, "type": kind} for name, (kind, _) in fields.items()]
        },
        "primaryType": primary_type,
        "domain": domain,
        "message": {name: address_of(value) for name, (_, value) in fields.items()},
    }


def token_domain(chain, token):
    name, version = token.functions.name().call(), token.functions.version().call()
    return {
        "name": name,
        "version": version,
        "chainId": chain.chain_id,
        "verifyingContract": token.address,
    }


def authorized_transfer(chain, token, account, to, amount, valid_before):
    """EIP-3009's typed data."""
    fields = {
        "from": ("address", account),
        "to": ("address", to),
        "value": ("uint256", str(amount)),
    }
    fields |= {"validAfter": ("uint256", 0), "validBefore": ("uint256", valid_before)}
    fields["nonce"] = ("bytes32", "0x" + secrets.token_hex(32))
    return typed_data("TransferWithAuthorization", token_domain(chain, token), **fields)


def token_terms(chain, token, **limits):
    """The part of a mandate that names a token with six decimals as USDC, and limits it."""
    about = {"chain": chain.chain_id, "address": token.address, "decimals": 6}
    return {"tokens": {"USDC": about}, "limits": {"USDC": limits}}


def payment(chain, account, to=None, amount=ETHER, token="native", **more):
    to = to or stranger()
    if token == "native":
        calls = [call(to, value=amount)]
    else:
        calls = [call(token, calldata("transfer(address,uint256)", to, amount))]
    return envelope(chain, account, calls, [movement(token, account, to, amount)], **more)


def approval(chain, account, token, spender, amount, **more):
    calls = [call(token, calldata("approve(address,uint256)", spender, amount))]
    declared = movement(token, account, spender, amount, "approve")
    return envelope(chain, account, calls, [declared], **more)


def payments(chain, account, *paid, **more):
    """A batch that sends ether: each of `paid` is a recipient and an amount."""
    calls = [call(to, value=amount) for to, amount in paid]
    movements = [movement("native", account, *each) for each in paid]
    return envelope(chain, account, calls, movements, **more)
