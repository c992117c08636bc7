"""Decoded calls as lines that a test can spell out, such as `usdc me>callee exact 5`."""

from eth_abi import encode
from eth_abi.grammar import parse
from eth_utils import keccak

from decoders.calls import Decoding
from decoders.model import NATIVE, Call
from decoders.primitives import parse_address
from decoders.registry import Registry

ME, OTHER, FEE, TOKEN = ("0x" + digit * 40 for digit in "1234")
ZERO = "0x" + "0" * 40
MAX = 2**256 - 1
DEADLINE = 4_000_000_000
VRS = (27, bytes(32), bytes(32))
MAINNET = Registry(1)


def calldata(signature, *values):
    arguments = signature[signature.index("(") :]
    members = () if arguments == "()" else parse(arguments).components
    types = [member.to_type_str() for member in members]
    return keccak(text=signature)[:4] + encode(types, values)


def words(*numbers):
    return b"".join(number.to_bytes(32) for number in numbers)


def decode(to, data, value=0, *, sender=ME, registry=MAINNET):
    data = bytes.fromhex(data[2:]) if isinstance(data, str) else data
    return Decoding(registry).decode(Call(parse_address(sender), parse_address(to), value, data))


def story(decoded, **addresses):
    """A line for each movement. One whose `via` is not the callee ends with what it is."""
    known = {"other": OTHER, "fee": FEE, "token": TOKEN, "zero": ZERO}
    names = {parse_address(address): name for name, address in known.items()}
    names |= {decoded.call.sender: "me", decoded.call.to: "callee", NATIVE: "ether", None: "?"}
    names |= {parse_address(address): name for name, address in addresses.items()}

    def line(movement):
        token = names[movement.token]
        if movement.standard == "erc721":
            token += f"#{movement.token_id or '?'}"
        amount = "?" if movement.amount is None else movement.amount
        words = [
            "" if movement.kind == "transfer" else movement.kind,
            token,
            f"{names[movement.source]}>{names[movement.recipient]}",
            "unlimited" if movement.unlimited else f"{movement.bound} {amount}",
        ]
        if movement.via != decoded.call.to:
            words.append(f"via {names[movement.via]}" if movement.via else "plain")
        return " ".join(words).strip()

    return [line(movement) for movement in decoded.movements]


def told(to, data, value=0, **addresses):
    """The story of a call that has to be understood."""
    decoded = decode(to, data, value)
    assert decoded.status == "understood", decoded.error
    return story(decoded, **addresses)
