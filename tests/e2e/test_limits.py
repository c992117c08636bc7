"""Each limit on input, at its edge and past it, with the costliest input that fits."""

import json
import os
import re
import resource
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from eth_account import Account
from eth_utils import keccak

from decoders import abi, rlp
from decoders.primitives import to_hex
from tests.support.anvil import Anvil
from tests.support.daemon import request
from tests.support.envelopes import (
    call,
    calldata,
    envelope,
    movement,
    payment,
    signature_envelope,
    stranger,
    typed_data,
)
from tests.support.shared_daemon import shared_daemon

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

MIB = 2**20
BODY = 2 * MIB
CALLS = 1024
CPU_SECONDS = 20
MOST_MEMORY = 400 * MIB
"""The caps for one request. The daemon's own CPU time is used, which other work does not change."""

PAYEE, TOKEN = "0x" + "55" * 20, "0x" + "66" * 20


@pytest.fixture(scope="module")
def anvil():
    with Anvil() as chain:
        yield chain


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, anvil):
    # anvil takes seconds over the largest inputs, and longer beside other tests.
    flags = ("--bare-transactions", "judge")
    with shared_daemon(tmp_path_factory, anvil.url, flags, upstream_timeout="2m") as daemon:
        yield daemon


@pytest.fixture
def payer(anvil):
    account = Account.create()
    anvil.rpc("anvil_setBalance", account.address, hex(10**24))
    return account


@contextmanager
def capped(daemon, seconds=CPU_SECONDS, memory=MOST_MEMORY):
    folder = Path("/proc", str(daemon.process.pid))

    def cpu():
        user, system = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    # So that a fault fails the test, and not the machine.
    resource.prlimit(daemon.process.pid, resource.RLIMIT_AS, (4096 * MIB,) * 2)
    (folder / "clear_refs").write_text("5")  # Resets the peak.
    before = cpu()
    yield
    peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[1])
    used = cpu() - before
    print(f"{used:.1f} s of CPU, {peak // MIB} MiB")
    assert used < seconds
    assert peak < memory
    assert daemon.rpc("eth_chainId")


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()


def filled(make):
    """`make(count)` as a body, with the largest count that the limit allows."""
    small, larger = (len(compact(make(count))) for count in (3000, 4000))
    body = compact(make(4000 + (BODY - 64 - larger) * 1000 // (larger - small)))
    assert BODY - 1000 < len(body) <= BODY
    return body


def answer(firewall, body):
    """The limit that refuses it, or the code of a refusal or a hold, or else `allow`."""
    with capped(firewall):
        reply = firewall.post(body if isinstance(body, bytes) else compact(body))
    verdict = reply["error"]["data"] if "error" in reply else reply["result"]
    message = reply.get("error", {}).get("message", "")
    assert len(message) < 3000
    if verdict.get("code") == "limit-exceeded":
        return re.search(r"limits\.\w+", message)[0]
    return verdict.get("code", "allow")


def validation(*params):
    return request("firewall_validate", *params)


def crowd(count):
    return [f"0x{2**150 + number:040x}" for number in range(count)]


def with_member(built, path, value):
    *parents, last = path.split(".")
    holder = built
    for key in parents:
        holder = holder[key]
    holder[last] = value
    return built


ENVELOPE_FILLINGS = {
    "calls that are not objects": ("content.calls", lambda n: [0] * n, "schema-invalid"),
    "empty movements": ("content.metadata.tokenMovements", lambda n: [{}] * n, "schema-invalid"),
    "empty counterparties": (
        "content.metadata.counterparties",
        lambda n: [{}] * n,
        "schema-invalid",
    ),
    "empty warnings": (
        "risk",
        lambda n: {"action": "WARN", "warnings": [{}] * n},
        "schema-invalid",
    ),
    "counterparties": (
        "content.metadata.counterparties",
        lambda n: [{"address": each, "role": "pool"} for each in crowd(n)],
        "allow",
    ),
    "numbers": ("meta", lambda n: {"a": [0] * n}, "allow"),
    "fractions": ("meta", lambda n: {"a": [0.1] * n}, "allow"),
    "objects": ("meta", lambda n: {"a": [{}] * n}, "allow"),
    "deep lists": ("meta", lambda n: {"a": [json.loads("[" * 55 + "]" * 55)] * n}, "allow"),
    "keys": ("meta", lambda n: {f"{key:06x}": 0 for key in range(n)}, "allow"),
    "a long path": ("meta", lambda n: {"k" * MIB: [0] * n + [2**53]}, "allow"),
    "escapes": ("content.description.short", lambda n: "\n" * n, "allow"),
    "an origin": (
        "origin",
        lambda n: {"url": "https://" + "\u200b" * n, "verifyStatus": "MISMATCH"},
        "origin-mismatch",
    ),
}


@pytest.mark.parametrize("name", ENVELOPE_FILLINGS)
def test_a_full_envelope(firewall, anvil, payer, name):
    path, make, expected = ENVELOPE_FILLINGS[name]
    body = filled(lambda n: validation(with_member(payment(anvil, payer), path, make(n))))
    assert answer(firewall, body) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("é", "allow"),
        ("\u202e", "effects-unknown"),
        ("a wants you to sign in with your Ethereum account:\n", "malformed-calldata"),
    ],
    ids=["text", "hidden", "sign-in"],
)
def test_a_full_message(firewall, anvil, payer, text, expected):
    body = filled(lambda n: validation(signature_envelope(anvil, payer, text * n)))
    assert answer(firewall, body) == expected


def test_the_most_values_in_typed_data(firewall, anvil, payer):
    def listing(count):
        typed = typed_data("A", {"chainId": anvil.chain_id}, a=("address[]", crowd(count)))
        return answer(firewall, validation(signature_envelope(anvil, payer, typed)))

    assert (listing(19_998), listing(19_999)) == ("effects-unknown", "schema-invalid")


def test_a_full_read(firewall):
    body = filled(lambda n: request("eth_call", {"accessList": [[]] * n}))
    with capped(firewall):
        assert firewall.post(body)["error"]["code"] == -32602


def test_a_full_access_list(firewall, anvil, payer):
    def listing(count):
        listed = [{"address": each, "storageKeys": []} for each in crowd(count)]
        return validation(payment(anvil, payer), {"transactions": [{"accessList": listed}]})

    assert answer(firewall, filled(listing)) == "simulation-reverted"


def test_options_full_of_transactions(firewall, anvil, payer):
    body = filled(lambda n: validation(payment(anvil, payer), {"transactions": [{}] * n}))
    assert answer(firewall, body) == "carrier-mismatch"


@pytest.mark.parametrize(
    ("count", "expected"),
    [(CALLS - 1, "set-code"), (CALLS, "limits.decoded_calls"), (38_000, "limits.decoded_calls")],
)
def test_authorisations_count_as_calls(firewall, anvil, payer, count, expected):
    to = bytes.fromhex(PAYEE[2:])
    fields = [anvil.chain_id, 0, 1, 10**10, 10**7, to, 0, b"", [], [[0, to, 0, 0, 1, 1]] * count]
    signature = payer.unsafe_sign_hash(keccak(b"\4" + rlp.encode(fields)))
    raw = b"\4" + rlp.encode([*fields, signature.v - 27, signature.r, signature.s])
    assert answer(firewall, request("eth_sendRawTransaction", to_hex(raw))) == expected


def test_the_most_calls_each_of_another_token(serve, anvil, payer):
    firewall = serve(anvil)

    def paying(count):
        data = calldata("transfer(address,uint256)", PAYEE, 1)
        calls = [call(token, data) for token in crowd(count)]
        declared = [movement(token, payer, PAYEE, 1) for token in crowd(min(count, CALLS))]
        return validation(envelope(anvil, payer, calls, declared))

    assert answer(firewall, paying(CALLS)) == "allow"
    assert answer(firewall, paying(CALLS + 1)) == "limits.decoded_calls"
    body = filled(lambda n: validation(envelope(anvil, payer, [{"to": PAYEE}] * n)))
    assert answer(firewall, body) == "limits.decoded_calls"


def test_the_most_declared_tokens(firewall, anvil, payer):
    def declaring(count):
        declared = [movement(token, payer, PAYEE, 1) for token in crowd(count)]
        return validation(envelope(anvil, payer, [call(PAYEE)], declared))

    assert answer(firewall, declaring(CALLS)) == "movement-mismatch"
    assert answer(firewall, declaring(CALLS + 1)) == "limits.decoded_calls"
    assert answer(firewall, filled(declaring)) == "limits.decoded_calls"


def test_one_call_full_of_movements(firewall, anvil, payer):
    function = abi.function("safeBatchTransferFrom(address,address,uint256[],uint256[],bytes)")

    def sending(count):
        data = function.encode(payer.address, PAYEE, range(count), [1] * count, b"")
        return validation(envelope(anvil, payer, [call(TOKEN, to_hex(data))]))

    assert answer(firewall, sending(CALLS - 1)) == "movement-mismatch"
    assert answer(firewall, sending(CALLS)) == "limits.decoded_calls"
    assert answer(firewall, filled(sending)) == "limits.decoded_calls"


def test_the_deepest_calls_round_a_full_body(firewall, anvil, payer):
    """Each level holds a copy of all that is inside it."""

    def nested(depth, size):
        data = bytes(size)
        for _ in range(depth):
            data = abi.function("multicall(bytes[])").encode([data])
        return validation(envelope(anvil, payer, [call(TOKEN, to_hex(data))]))

    assert answer(firewall, filled(lambda n: nested(8, 32 * n))) == "allow"
    assert answer(firewall, filled(lambda n: nested(9, 32 * n))) == "limits.call_nesting"
    assert answer(firewall, nested(1000, 0)) == "limits.call_nesting"


def test_calls_that_fill_their_gas_with_logs(firewall, anvil, payer):
    noisy = stranger()
    # PUSH2 30000, then while that is not zero: LOG0 with no data, and subtract one.
    anvil.rpc("anvil_setCode", noisy, "0x6175305b5f5fa06001900380600357")
    built = envelope(anvil, payer, [call(noisy, "0x12345678")] * 100)
    assert answer(firewall, validation(built)) == "simulation-reverted"


def test_a_full_batch_and_the_most_open_intents(serve, anvil):
    firewall = serve(anvil)
    payers = crowd(50)
    for each in payers:
        anvil.rpc("anvil_setBalance", each, hex(10**20))
    batch = [validation(payment(anvil, payers[n % 50], PAYEE, 1)) for n in range(1000)]
    assert answer(firewall, [*batch, batch[0]]) == "limits.batch"
    assert firewall.operator("intents") == []

    with capped(firewall, 3 * CPU_SECONDS):
        verdicts = [reply["result"] for reply in firewall.post(batch)]
    assert [verdict["status"] for verdict in verdicts] == ["reserved"] * 1000
    another = validation(payment(anvil, payers[0], PAYEE, 1))
    assert answer(firewall, another) == "limits.open_intents"
    assert answer(firewall, batch[0]) == "allow"
    firewall.rpc("firewall_cancel", verdicts[-1]["intentId"])
    assert answer(firewall, another) == "allow"


@pytest.mark.parametrize(
    ("calls", "most"),
    [([call(PAYEE)] * CALLS, 1), ([call(PAYEE, to_hex(bytes(10**6)))], 9)],
    ids=["many transactions", "a long one"],
)
def test_a_large_intent_counts_as_many(serve, anvil, payer, calls, most):
    """Each validation, and each poll of the watcher, loads all that waits to be sent."""
    firewall = serve(anvil)
    answers = [answer(firewall, validation(envelope(anvil, payer, calls))) for _ in range(most + 1)]
    assert answers == ["allow"] * most + ["limits.open_intents"]


def pack_of(size, head, line):
    text = f"pack: large\n{head}\n"
    count = (size - len(text) - 1) // len(line(0))
    return (text + "".join(map(line, range(count))) + "#").ljust(size)


PACKS = {
    "addresses": ("lists:\n  a:", lambda n: f"  - 0x{2**150 + n:040x}\n"),
    "rules": (
        "rules:",
        lambda n: (
            f"- {{id: r{n:06}, each: request, when: {{chain: {10**6 + n}}}, verdict: deny}}\n"
        ),
    ),
    "faults": ("rules:", lambda n: "- {a: b}\n"),
}


@pytest.mark.parametrize("name", PACKS)
def test_the_largest_pack(serve, anvil, payer, tmp_path, name):
    pack = tmp_path / "large.yaml"
    pack.write_text("pack: large")
    firewall = serve(anvil, rules=["baseline", str(pack)])

    def reload(size):
        pack.write_text(pack_of(size, *PACKS[name]))
        with capped(firewall, 3 * CPU_SECONDS, 1024 * MIB):
            return firewall.cli("reload")

    assert "limits.pack" in reload(8 * MIB + 1).stderr
    assert reload(8 * MIB).returncode == (2 if name == "faults" else 0)
    assert firewall.validate(payment(anvil, payer))["decision"] == "allow"
