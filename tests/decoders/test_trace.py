import pytest
from eth_abi import encode
from eth_utils import keccak

from decoders.logs import parse_log
from decoders.model import NATIVE, Call, Malformed, transfer
from decoders.primitives import Address, parse_address, parse_bytes
from decoders.trace import read_trace, revert_reason
from tests.support.contracts import deploy
from tests.support.smart_accounts import DELEGATECALL, multi_send_data, safe_transaction

A, B, C, D = (Address(bytes([digit]) * 20) for digit in (1, 2, 3, 4))
TRACER = {"tracer": "callTracer", "tracerConfig": {"withLog": True}}


def traced(world, to, data, value=0):
    call = {"from": world.accounts[0].address, "to": to, "data": data, "value": hex(value)}
    return read_trace(world.rpc("debug_traceCall", call, "latest", TRACER))


def frame(kind, source, target, *calls, **fields):
    ends = {"from": str(source), "to": str(target)}
    return {"type": kind, **ends, "gasUsed": "0x1", "input": "0x", "calls": list(calls)} | fields


def test_a_safe_batch_matches_its_receipt(world):
    owner = world.new_account()
    safe, router = world.new_safe(owner), world.v2_router
    path = [world.weth.address, world.usdc.address]
    swap = router.encode_abi("swapExactETHForTokens", [0, path, safe.address, 2**40])
    calls = [(router.address, 10**15, swap), (safe.address, 7, b"")]
    batch = multi_send_data(world.multi_send, calls)
    call = safe_transaction(safe, owner, world.multi_send.address, batch, operation=DELEGATECALL)
    trace = traced(world, safe.address, safe.encode_abi("execTransaction", call.args))
    receipt = world.rpc("eth_getTransactionReceipt", world.send(call).transactionHash.to_0x_hex())

    account, venue, weth, library = (
        parse_address(item.address) for item in (safe, router, world.weth, world.multi_send)
    )
    assert (trace.error, trace.gas_used) == (None, int(receipt["gasUsed"], 16))
    assert trace.logs == tuple(map(parse_log, receipt["logs"]))
    assert trace.native == (
        transfer(NATIVE, account, venue, 10**15),
        transfer(NATIVE, venue, weth, 10**15),
        transfer(NATIVE, account, account, 7),
    )
    assert trace.delegatecalls == (Call(account, library, 0, parse_bytes(batch), "delegatecall"),)


def test_a_log_is_within_the_outermost_call_to_a_target():
    logs = [{"address": str(D)}]
    inner = frame("CALL", C, D, logs=logs)
    root = frame(
        "CALL", A, B, frame("CALL", B, C, inner), frame("CALL", B, D, logs=logs), logs=logs
    )
    assert [log.within for log in read_trace(root, {C, D}).logs] == [C, D, B]


def test_a_proxied_token_is_no_delegatecall(world):
    token = deploy(world, "ProxiedToken", "USD Coin", "USDC", 6)
    trace = traced(world, token.address, token.encode_abi("mint", [str(A), 5]))
    assert (trace.delegatecalls, len(trace.logs)) == ((), 1)


def test_ether_in_a_caught_revert_and_in_a_selfdestruct(world):
    catcher = deploy(world, "Catcher")
    sent = transfer(NATIVE, *(parse_address(x.address) for x in (world.accounts[0], catcher)), 5)
    caught, destroyed = (
        traced(world, catcher.address, catcher.encode_abi(name, [str(A)]), 5).native
        for name in ("sendAndCatch", "forwardBySelfdestruct")
    )
    assert caught == (sent,)
    assert destroyed == (sent, transfer(NATIVE, sent.recipient, A, 5))


def test_a_creation_takes_its_value(world):
    (endowed,) = traced(world, None, "0x00", 5).native
    assert (str(endowed.source), endowed.amount) == (world.accounts[0].address, 5)
    assert traced(world, None, "0xfe", 5).error.startswith("invalid opcode")


def test_a_revert_has_its_reason_and_no_effects(world):
    catcher = deploy(world, "Catcher")
    trace = traced(world, catcher.address, catcher.encode_abi("sendAndRevert", [str(A)]), 5)
    assert (trace.error, trace.native) == ("execution reverted: Catcher: undone", ())


def test_borrowed_code_runs_in_the_account_and_moves_nothing():
    inner = frame("CALLCODE", C, D, input="0x02", value="0x5")
    outer = frame("DELEGATECALL", B, C, inner, input="0x01", value="0x5")
    own_code = frame("DELEGATECALL", B, B, input="0x03")
    attempt = frame("DELEGATECALL", B, A, outer, input="0x04", error="out of gas")
    trace = read_trace(frame("CALL", A, B, outer, own_code, attempt))
    assert [(call.sender, call.to) for call in trace.delegatecalls] == [(B, C), (B, D), (B, A)]
    assert trace.native == ()


def test_logs_fall_between_calls_by_position():
    def log(mark, **position):
        return {"address": str(A), "topics": [], "data": f"0x0{mark}", **position}

    calls = [frame("CALL", B, C, logs=[log(mark)]) for mark in (2, 5)]
    logs = [log(1, position="0x0"), log(3, position=1), log(4, position="0x1"), log(6)]
    trace = read_trace(frame("CALL", A, B, *calls, logs=logs))
    assert [entry.data[0] for entry in trace.logs] == [1, 2, 3, 4, 5, 6]


def test_the_deepest_call_stack_is_read():
    nested = frame("CALL", A, B, value="0x1")
    for _ in range(1024):
        nested = frame("CALL", A, B, nested, value="0x1")
    assert len(read_trace(nested).native) == 1025


@pytest.mark.parametrize(
    ("shape", "named"),
    [
        (None, "object"),
        ({"gas": 1, "failed": False, "structLogs": []}, "type"),
        (frame("CALL", A, B, gasUsed=None), "gasUsed"),
        (frame("CALL", A, B, value=-1), "value"),
        (frame("CALL", A, B, value="0x1", to=None), "to"),
        (frame("CALL", A, B, calls="0x"), "calls"),
        (frame("CALL", A, B, frame("JUMP", B, C)), "type"),
        (frame("CALL", A, B, logs=[5]), "log"),
    ],
)
def test_what_is_not_a_trace_is_refused(shape, named):
    with pytest.raises(Malformed, match=named):
        read_trace(shape)


def error(name, types, *values):
    return keccak(text=f"{name}({','.join(types)})")[:4] + encode(types, values)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "no reason given"),
        (error("Error", ["string"], "STF"), "STF"),
        (error("Error", ["string"], "a\n\x1b[2J\u202eb"), "a??[2J?b"),
        (error("Error", ["string"], "x" * 9000), "x" * 200 + "..."),
        (error("Error", ["string"], "cut short")[:40], "error 0x08c379a0"),
        (error("Panic", ["uint256"], 0x11), "panic: arithmetic overflow"),
        (error("FailedOp", ["uint256", "string"], 0, "AA21"), "AA21"),
        (bytes.fromhex("12345678") + bytes(32), "error 0x12345678"),
    ],
    ids=range(8),
)
def test_revert_reasons(data, reason):
    assert revert_reason(data) == reason


@pytest.mark.parametrize(("kind", "found"), [("CALL", 1), ("STATICCALL", 0)])
def test_a_library_is_foreign_code_only_where_it_could_change_something(kind, found):
    asked = frame(kind, B, C, frame("DELEGATECALL", C, D, input="0x01"))
    assert len(read_trace(frame("CALL", A, B, asked)).delegatecalls) == found
