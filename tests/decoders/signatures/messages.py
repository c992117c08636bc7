"""Typed data built from `encodeType` strings, and the parties to it."""

import re

from decoders.calls import Decoding
from decoders.primitives import Address, parse_address
from decoders.registry import Registry
from decoders.signatures import decode_typed_data

SIGNER, STRANGER, SPENDER, TOKEN, OTHER_TOKEN = (
    Address(bytes([n]) * 20) for n in range(0xA1, 0xA6)
)
PERMIT2 = parse_address("0x000000000022D473030F116dDEE9F6B43aC78BA3")
DEADLINE = 1_800_000_000
TOKEN_PERMISSIONS = "TokenPermissions(address token,uint256 amount)"
SIGN_IN = f"""https://app.example:8443 wants you to sign in with your Ethereum account:
{SIGNER}

Hello

URI: https://app.example/login
Version: 1
Chain ID: 8453
Nonce: abcd1234
Issued At: 2027-01-15T08:00:00Z
Expiration Time: 2027-01-15T10:10:00.999+02:00
Not Before: 2027-01-15t08:01:00z
Request ID: a%20b
Resources:
- urn:example:one
- https://app.example/two?x=1#y"""


def as_json(value):
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_json(item) for item in value]
    return f"0x{value.hex()}" if isinstance(value, bytes) else value


def typed(structs, message, verifier=TOKEN, **domain):
    """The first of `structs` is the primary type."""
    types = {
        name: [{"type": kind, "name": key} for kind, key in re.findall(r"([^ ,]+) (\w+)", members)]
        for name, members in re.findall(r"([\w:]+)\((.*?)\)", structs)
    }
    return {
        "types": types,
        "primaryType": next(iter(types)),
        "domain": as_json({"chainId": 1, "verifyingContract": verifier, **domain}),
        "message": as_json(message),
    }


def permit(**changes):
    message = {"owner": SIGNER, "spender": SPENDER, "value": 5, "nonce": 0, "deadline": DEADLINE}
    return typed(
        "Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)",
        message | changes,
    )


def transfer_permit(spender, **more):
    permitted = {"token": TOKEN, "amount": 100}
    return {"permitted": permitted, "spender": spender, "nonce": 1, "deadline": DEADLINE, **more}


def witnessed(structs, witness, spender):
    primary = (
        "PermitWitnessTransferFrom(TokenPermissions permitted,address spender,uint256 nonce,"
        f"uint256 deadline,{structs.partition('(')[0]} witness)"
    )
    message = transfer_permit(spender, witness=witness)
    return typed(primary + TOKEN_PERMISSIONS + structs, message, PERMIT2, name="Permit2")


def decode(data, signer=SIGNER, chain_id=1, deployments=None):
    return decode_typed_data(data, signer, Decoding(Registry(chain_id, deployments)))
