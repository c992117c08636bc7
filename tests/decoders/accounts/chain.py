"""Decoded wrappers, held against what the real contracts do."""

import functools
import json
import subprocess
from collections import Counter
from pathlib import Path

from eth_abi.packed import encode_packed
from hexbytes import HexBytes

from decoders.logs import movements_in_logs
from decoders.model import Call
from decoders.primitives import ZERO_ADDRESS, parse_address, parse_bytes
from decoders.trace import read_trace
from tests.decoders.stories import MAINNET, calldata, decode
from tests.support import contracts
from tests.support.cache import ROOT, cached
from tests.support.mainnet import MAINNET as ADDRESSES

ACCOUNT, PAYEE, COIN = (parse_address("0x" + digit * 40) for digit in "abc")
MULTI_SEND, CALL_ONLY, MULTICALL3 = (
    parse_address(ADDRESSES[name]) for name in ("MultiSend", "MultiSendCallOnly", "Multicall3")
)
PAY = calldata("transfer(address,uint256)", PAYEE, 5)


def at(item):
    return parse_address(item.address)


def payments(world):
    """A token transfer and an ether transfer, as (to, value, data)."""
    return [(at(world.usdc), 0, PAY), (PAYEE, 7, b"")]


def inner_calls(decoded):
    return [child.call for child in decoded.children]


def all_movements(decoded):
    return [movement for node in decoded.walk() for movement in node.movements]


def exec_transaction(to, data=b"", value=0, operation=0, *, owner=PAYEE, gas=(0, 0, 0), **refund):
    """Approved by `owner`, who must send it. `gas` is safeTxGas, baseGas and gasPrice."""
    return calldata(
        "execTransaction(address,uint256,bytes,uint8,uint256,uint256,uint256,address,address,bytes)",
        *(to, value, data, operation, *gas),
        *(refund.get(key, ZERO_ADDRESS) for key in ("token", "receiver")),
        owner.rjust(32, b"\0") + bytes(32) + b"\x01",
    )


def packed(to, value, data, operation=0):
    layout = ["uint8", "address", "uint256", "uint256", "bytes"]
    return encode_packed(layout, [operation, to, value, len(data), data])


def multi_send(*transactions):
    return calldata("multiSend(bytes)", b"".join(transactions))


def execute(mode, data, name="execute"):
    return calldata(f"{name}(bytes32,bytes)", bytes.fromhex(mode).ljust(32, b"\0"), data)


def run(world, sender, to, data, value=0):
    """Mines a call. Gives its decoding and movements, once each decoded call is seen to happen."""
    data = bytes(HexBytes(data))
    transaction = {"to": str(to), "data": data, "value": value, "gas": 5_000_000}
    mined = world.send(transaction, sender).transactionHash.to_0x_hex()
    tracer = {"tracer": "callTracer", "tracerConfig": {"withLog": True}}
    frame = world.rpc("debug_traceTransaction", mined, tracer)
    decoded = decode(str(to), data, value, sender=sender.address)
    made = _calls_in(frame)
    for call in _calls_of(decoded):
        assert call in made, f"{call} is not made, or not in this order"
    trace = read_trace(frame)
    return decoded, [*trace.native, *movements_in_logs(trace.logs, MAINNET)]


def run_exactly(world, sender, to, data, value=0):
    """As `run`, for a call whose decoded movements must be all that happen."""
    decoded, moved = run(world, sender, to, data, value)
    assert {node.status for node in decoded.walk()} == {"understood"}
    assert _tally(all_movements(decoded)) == _tally(moved)
    return decoded


def deploy(world, name, *args):
    """A contract of Accounts.sol."""
    found = _compiled()[name]
    factory = world.w3.eth.contract(abi=found["abi"], bytecode=found["evm"]["bytecode"]["object"])
    return factory(world.send(factory.constructor(*args)).contractAddress)


def _tally(movements):
    return Counter((m.kind, m.token, m.source, m.recipient, m.amount) for m in movements)


def _calls_of(node):
    if node.function != "userOperation":
        yield node.call
    if node.protocol != "multicall":
        for child in node.children:
            yield from _calls_of(child)


def _calls_in(frame):
    delegates = frame["type"] == "DELEGATECALL"
    yield Call(
        parse_address(frame["from"]),
        parse_address(frame["to"]),
        0 if delegates else int(frame.get("value", "0x0"), 16),
        parse_bytes(frame["input"]),
        "delegatecall" if delegates else "call",
    )
    for inner in frame.get("calls", ()):
        yield from _calls_in(inner)


@functools.cache
def _compiled():
    source = Path(__file__).with_name("Accounts.sol")
    script = Path(contracts.__file__).with_name("compile.cjs")
    inputs = [source, script, ROOT / "package-lock.json"]
    return cached(
        "accounts", inputs, lambda: json.loads(subprocess.check_output(["node", script, source]))
    )
