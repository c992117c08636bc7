"""User operations, through the gate to a bundler and the real EntryPoints."""

from contextlib import closing

import pytest

from tests.support.bundler import Bundler, operation, operation_hash, signed_operation, struct
from tests.support.daemon import Refused, codes, refused
from tests.support.envelopes import ETHER, MAX, call, envelope, movement, payment, stranger
from tests.support.flows import (
    MINIMUM,
    approve_and_swap,
    approving,
    balance,
    confirmed,
    daemon,
    findings,
    held,
    intent_of,
    rows,
    settled,
)
from tests.support.relay import rpc_error


@pytest.fixture(scope="module")
def bundler(world):
    with closing(Bundler(world)) as running:
        yield running


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world, bundler):
    chains = [{"upstreams": [world.url], "bundler": bundler.url}]
    with daemon(tmp_path_factory, world, chains=chains) as running:
        yield running


class Wallet:
    """A SimpleAccount, or for "7702" a delegated key, with its owner."""

    def __init__(self, world, kind):
        self.world, self.owner = world, world.new_account()
        self.version = "0.8" if kind == "7702" else kind
        if kind == "7702":
            self.account = world.delegate(self.owner, world.simple_7702_account)
        else:
            self.account = world.new_simple_account(self.owner, kind)
        self.address = self.account.address
        self.entry_point = world.entry_point(self.version)

    def operation(self, calls, **changes):
        targets, values, data = zip(*rows(calls), strict=True)
        batch = {"0.6": [targets, data], "0.7": [targets, values, data], "0.8": [rows(calls)]}
        call_data = self.account.encode_abi("executeBatch", batch[self.version])
        return operation(self.world, self.version, self.account, call_data, **changes)

    def signed(self, given):
        return signed_operation(self.world, self.version, given, self.owner)

    def validate(self, firewall, built, given):
        return firewall.validate(built, userOperation=given, entryPoint=self.entry_point.address)

    def send(self, firewall, given):
        return firewall.rpc("eth_sendUserOperation", self.signed(given), self.entry_point.address)


@pytest.mark.parametrize("kind", ["0.6", "0.7", "0.8", "7702"])
def test_an_operation_is_bound_by_its_hash_mined_and_not_replayed(firewall, world, bundler, kind):
    wallet = Wallet(world, kind)
    calls, declared = approve_and_swap(world, wallet)
    built, honest = envelope(world, wallet, calls, declared), wallet.operation(calls)
    diverted = approve_and_swap(world, wallet, to=stranger())[0]
    submitted = bundler.count("eth_sendUserOperation")

    with refused("no-intent", world):
        wallet.send(firewall, honest)
    with refused("movement-mismatch", world):
        twin = envelope(world, wallet, diverted, declared)
        wallet.validate(firewall, twin, wallet.operation(diverted))
    with refused("carrier-mismatch", world):
        wallet.validate(firewall, built, wallet.operation([*calls, call(stranger())]))
    verdict = wallet.validate(firewall, built, honest)
    assert (verdict["decision"], findings(verdict)) == ("allow", [])
    for changed in wallet.operation(diverted), wallet.operation(calls, preVerificationGas=10**6):
        with refused("no-intent", world):
            wallet.send(firewall, changed)
    assert bundler.count("eth_sendUserOperation") == submitted

    sent = wallet.send(firewall, honest)

    assert sent == "0x" + operation_hash(world, wallet.version, honest).hex()
    assert settled(firewall, verdict)["txHashes"] == [sent]
    assert firewall.rpc("eth_getUserOperationReceipt", sent)["success"]
    assert balance(world.dai, wallet) >= 10**24 + MINIMUM
    again = wallet.operation(calls)
    with refused("replayed-envelope", world):
        wallet.validate(firewall, built, again)
    with refused("no-intent", world):
        wallet.send(firewall, again)


def test_gas_needs_no_declaring_until_it_is_a_way_to_pay_the_bundler(firewall, world):
    wallet = Wallet(world, "0.7")
    built = payment(world, wallet)
    calls = built["content"]["calls"]

    with refused("movement-mismatch", world):
        wallet.validate(firewall, built, wallet.operation(calls, preVerificationGas=10**9))
    dear = wallet.operation(calls, maxFeePerGas=10**12, maxPriorityFeePerGas=10**12)
    held(wallet.validate(firewall, built, dear), "excessive-fee")

    gas = movement("native", wallet, wallet.entry_point, ETHER // 100)
    declaring = envelope(
        world, wallet, calls, [*built["content"]["metadata"]["tokenMovements"], gas]
    )
    assert wallet.validate(firewall, declaring, wallet.operation(calls))["decision"] == "allow"


def test_a_paymaster_is_held_and_a_failing_call_refused(firewall, world):
    wallet = Wallet(world, "0.7")
    built = payment(world, wallet)
    limits = dict.fromkeys(("paymasterVerificationGasLimit", "paymasterPostOpGasLimit"), 50_000)
    sponsored = wallet.operation(built["content"]["calls"], paymaster=stranger(), **limits)
    assert "paymaster" in held(wallet.validate(firewall, built, sponsored), "effects-unknown")

    too_much = payment(world, wallet, amount=1000 * ETHER)
    with refused("simulation-reverted", world):
        wallet.validate(firewall, too_much, wallet.operation(too_much["content"]["calls"]))


def test_handle_ops_is_a_carrier_whose_prefund_must_be_declared(firewall, world):
    wallet = Wallet(world, "0.8")
    owner, entry_point = wallet.owner, wallet.entry_point
    calls, declared = approve_and_swap(world, wallet)
    operations = [struct("0.8", wallet.signed(wallet.operation(calls)))]
    data = entry_point.encode_abi("handleOps", [operations, stranger()])
    carrier = call(entry_point, data, gas=hex(2 * 10**6))
    options = {"signer": owner.address, "transactions": [carrier]}

    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, wallet, calls, declared), **options)
    prefund = movement("native", wallet, entry_point, ETHER // 100)
    confirmed(firewall, owner, envelope(world, wallet, calls, [*declared, prefund]), **options)


def test_a_bare_operation_is_judged_on_its_own_bytes(serve, world, bundler):
    chains = [{"upstreams": [world.url], "bundler": bundler.url}]
    firewall = serve(world, ["--bare-transactions", "judge"], chains=chains)
    wallet = Wallet(world, "0.7")
    calls = approve_and_swap(world, wallet)[0]

    with refused("unbounded-approval", world):
        unlimited = approving(world.dai, wallet, stranger(), MAX)[0]
        wallet.send(firewall, wallet.operation([*calls, unlimited]))
    sent = wallet.send(firewall, wallet.operation(calls))
    assert codes(settled(firewall, intent_of(firewall, sent))) == []


def test_a_pending_operation_is_replaced_only_on_its_own_nonce(serve, relay_to, world, bundler):
    wallet, slow = Wallet(world, "0.7"), relay_to(bundler)
    slow.faults["eth_sendUserOperation"] = lambda *_: {"result": "0x" + "00" * 32}
    firewall = serve(world, chains=[{"upstreams": [world.url], "bundler": slow.url}])
    built = payment(world, wallet)
    first = wallet.operation(built["content"]["calls"])
    verdict = wallet.validate(firewall, built, first)
    wallet.send(firewall, first)

    with refused("replayed-envelope"):
        wallet.validate(firewall, built, first | {"nonce": hex(1 << 64)})
    with refused("invalid-params"):
        options = {"userOperation": first, "entryPoint": wallet.entry_point.address}
        firewall.validate(built, signer=wallet.owner.address, **options)
    dearer = first | {"maxFeePerGas": hex(3 * 10**9)}
    assert wallet.validate(firewall, built, dearer)["intentId"] == verdict["intentId"]


@pytest.mark.parametrize(
    ("is_passed", "reason", "charged"), [(True, "replaced", 0), (False, "envelope_mismatch", ETHER)]
)
def test_an_operation_that_never_runs_ends_when_its_nonce_is_used(
    serve, relay_to, world, bundler, is_passed, reason, charged
):
    wallet, picky = Wallet(world, "0.7"), relay_to(bundler)
    picky.faults["eth_sendUserOperation"] = rpc_error(-32602, "preVerificationGas too low")
    firewall = serve(world, chains=[{"upstreams": [world.url], "bundler": picky.url}])
    firewall.mandate(limits={"native": {"daily": "2 ETH"}})
    built, empty = payment(world, wallet), envelope(world, wallet, [call(stranger())])
    given, other = (wallet.operation(each["content"]["calls"]) for each in (built, empty))
    verdict = wallet.validate(firewall, built, given)
    with pytest.raises(Refused, match="too low"):
        wallet.send(firewall, given)
    with refused("wrong-status"):
        firewall.rpc("firewall_cancel", verdict["intentId"])
    picky.faults = {}

    if is_passed:
        wallet.validate(firewall, empty, other)
        wallet.send(firewall, other)
    else:
        bundle = [struct("0.7", wallet.signed(other))]
        world.send(wallet.entry_point.functions.handleOps(bundle, stranger()), wallet.owner)

    assert firewall.ended(verdict)["failure"]["reason"] == reason
    assert (firewall.spent(), firewall.breakers) == ((charged, 0), [])


def test_a_factory_is_not_swapped_for_a_delegation_that_hashes_alike(firewall, world):
    wallet, factory = Wallet(world, "0.8"), stranger()
    built = payment(world, wallet)
    given = wallet.operation(built["content"]["calls"]) | {"factory": factory, "factoryData": "0x"}
    firewall.operator("approve", intent_id=wallet.validate(firewall, built, given)["intentId"])
    handover = dict.fromkeys(("chainId", "nonce", "yParity", "r", "s"), "0x1") | {
        "address": factory
    }
    swapped = given | {"factory": "0x7702", "eip7702Auth": handover, "signature": "0x01"}
    with refused("intent-hash-mismatch", world):
        firewall.rpc("eth_sendUserOperation", swapped, wallet.entry_point.address)
