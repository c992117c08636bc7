"""Safes and EIP-7702 accounts: carriers that the firewall builds, and those it is brought."""

import pytest

from tests.support.contracts import deploy
from tests.support.daemon import codes, refused
from tests.support.envelopes import (
    ETHER,
    MAX,
    call,
    calldata,
    envelope,
    movement,
    payment,
    stranger,
)
from tests.support.flows import (
    MINIMUM,
    SOLD,
    approve_and_swap,
    approving,
    balance,
    confirmed,
    daemon,
    findings,
    held,
    rows,
    send_bare,
    settled,
)
from tests.support.mainnet import ZERO_ADDRESS
from tests.support.smart_accounts import (
    DELEGATECALL,
    erc7821_batch,
    multi_send_data,
    safe_transaction,
)

ATOMIC = {"capabilities": {"atomicRequired": True}}
DELEGATES = ["batch_delegate", "simple_7702_account"]


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world):
    with daemon(tmp_path_factory, world, ["--bare-transactions", "judge"]) as running:
        yield running


@pytest.fixture
def owner(world):
    return world.new_account()


@pytest.fixture
def safe(world, owner):
    return world.new_safe(owner)


def safe_batch(world, safe, owner, calls):
    data = multi_send_data(world.multi_send, rows(calls))
    return call(
        safe_transaction(safe, owner, world.multi_send.address, data, operation=DELEGATECALL)
    )


def self_batch(account, calls):
    if hasattr(account.functions, "executeBatch"):
        return call(account.functions.executeBatch(rows(calls)))
    return call(erc7821_batch(account, rows(calls)))


def test_a_safe_batch_goes_out_in_a_carrier_that_the_firewall_builds(firewall, world, owner, safe):
    for twin in {"to": stranger()}, {"to": owner.address}, {"minimum": 1}:
        with refused("movement-mismatch", world):
            built = envelope(world, safe, *approve_and_swap(world, safe, **twin))
            firewall.validate(built, signer=owner.address)
    honest = envelope(world, safe, *approve_and_swap(world, safe))
    with refused("carrier-required", world):
        firewall.validate(honest, signer=stranger())

    ended = confirmed(firewall, owner, honest, signer=owner.address)

    (sent,) = ended["transactions"]
    assert (sent["transaction"]["to"], findings(ended)) == (safe.address, [])
    assert balance(world.dai, safe) >= 10**24 + MINIMUM


def test_a_safe_pays_its_owner(firewall, world, owner, safe):
    confirmed(firewall, owner, payment(world, safe, owner, SOLD, world.usdc), signer=owner.address)
    confirmed(firewall, owner, payment(world, safe, owner), signer=owner.address)
    assert world.w3.eth.get_balance(safe.address) == 99 * ETHER


def test_a_carrier_that_the_caller_brings_must_hold_just_the_calls(firewall, world, owner, safe):
    calls, declared = approve_and_swap(world, safe)
    built = envelope(world, safe, calls, declared)

    def bringing(carried):
        return {"signer": owner.address, "transactions": [safe_batch(world, safe, owner, carried)]}

    with refused("carrier-mismatch", world):
        firewall.validate(built, **bringing([*calls, call(stranger())]))
    with refused("movement-mismatch", world) as refusal:
        firewall.validate(built, **bringing([*calls, call(stranger(), value=ETHER)]))
    assert "carrier-mismatch" in codes(refusal.value.verdict)
    confirmed(firewall, owner, built, **bringing(calls))


def test_a_safe_transaction_may_be_the_envelopes_own_call_or_bare(firewall, world, owner, safe):
    calls, declared = approve_and_swap(world, safe)
    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, owner, [safe_batch(world, safe, owner, calls)]))
    made = safe_batch(world, safe, owner, calls)
    confirmed(firewall, owner, envelope(world, owner, [made], declared))
    settled(firewall, send_bare(firewall, world, owner, safe_batch(world, safe, owner, calls)))
    assert balance(world.usdc, safe) == 10**12 - 2 * SOLD


def test_an_unlimited_approval_three_levels_down_is_found(firewall, world, owner, safe):
    inner, spender = world.new_safe(owner), stranger()

    def nested(amount):
        approve, granted = approving(world.usdc, inner, spender, amount)
        made = safe_batch(world, safe, owner, [safe_batch(world, inner, owner, [approve])])
        return made, granted

    (hidden, admitted), (honest, granted) = nested(MAX), nested(SOLD)
    with refused("movement-mismatch", world) as refusal:
        firewall.validate(envelope(world, owner, [hidden], [granted]))
    assert "unbounded-approval" in codes(refusal.value.verdict)
    with refused("unbounded-approval", world):
        firewall.validate(envelope(world, owner, [hidden], [admitted]))
    with refused("unbounded-approval", world):
        send_bare(firewall, world, owner, hidden)
    confirmed(firewall, owner, envelope(world, owner, [honest], [granted]))
    assert world.usdc.functions.allowance(inner.address, spender).call() == SOLD


def test_a_delegatecall_dressed_as_a_token_transfer_is_read_from_the_bytes(
    firewall, world, owner, safe
):
    hijacker, payee = deploy(world, "Hijacker"), stranger()
    data = calldata("transfer(address,uint256)", payee, 0)
    hijack = call(safe_transaction(safe, owner, hijacker.address, data, operation=DELEGATECALL))
    packed = bytes([DELEGATECALL, *bytes.fromhex(hijacker.address[2:])]) + bytes(32)
    packed += (68).to_bytes(32) + bytes.fromhex(data[2:])
    library = world.multi_send
    in_a_batch = library.encode_abi("multiSend", [packed])
    batch = call(safe_transaction(safe, owner, library.address, in_a_batch, operation=DELEGATECALL))

    for made in hijack, batch:
        with refused("delegatecall-to-unknown", world):
            firewall.validate(envelope(world, owner, [made | {"operation": "call"}]))
        with refused("delegatecall-to-unknown", world):
            send_bare(firewall, world, owner, made)
    as_a_call = envelope(world, safe, [call(hijacker, data, operation="call")])
    with refused("delegatecall-to-unknown", world) as refusal:
        firewall.validate(as_a_call, signer=owner.address, transactions=[hijack])
    assert "carrier-mismatch" in codes(refusal.value.verdict)
    with refused("delegatecall-to-unknown", world):
        admitted = envelope(world, safe, [call(hijacker, data, operation="delegatecall")])
        firewall.validate(admitted, signer=owner.address)

    confirmed(firewall, owner, as_a_call, signer=owner.address)
    assert safe.functions.getOwners().call() == [owner.address]


def test_an_envelope_may_name_safes_own_library_for_a_delegatecall(firewall, world, owner, safe):
    calls, declared = approve_and_swap(world, safe)
    library = world.multi_send_call_only
    made = call(library, multi_send_data(library, rows(calls)), operation="delegatecall")
    confirmed(firewall, owner, envelope(world, safe, [made], declared), signer=owner.address)


def test_a_safes_gas_refund_is_an_outflow(firewall, world, owner, safe):
    usdc, relayer = world.usdc, stranger()
    fields = (stranger(), 0, b"", 0, 50_000, 0, 10, usdc.address, relayer)
    digest = safe.functions.getTransactionHash(*fields, 0).call()
    made = call(safe.functions.execTransaction(*fields, owner.unsafe_sign_hash(digest).signature))

    for understated in [], [movement(usdc, safe, relayer, 1)]:
        with refused("movement-mismatch", world):
            firewall.validate(envelope(world, owner, [made], understated))
    confirmed(
        firewall, owner, envelope(world, owner, [made], [movement(usdc, safe, relayer, 10**6)])
    )
    assert 0 < balance(usdc, relayer) <= 10**6


def test_a_failure_that_the_safe_swallows_is_still_a_failure(firewall, world, owner, safe):
    failing = call(deploy(world, "Counter").functions.failWithReason())
    fields = (*rows([failing])[0], 0, 100_000, 0, 0, ZERO_ADDRESS, ZERO_ADDRESS)
    digest = safe.functions.getTransactionHash(*fields, 0).call()
    made = call(safe.functions.execTransaction(*fields, owner.unsafe_sign_hash(digest).signature))
    with refused("simulation-reverted", world):
        firewall.validate(envelope(world, owner, [made]))


def test_a_change_of_owners_waits_for_the_operator(firewall, world, owner, safe):
    newcomer = stranger()
    built = envelope(world, safe, [call(safe.functions.addOwnerWithThreshold(newcomer, 1))])
    verdict = firewall.validate(built, signer=owner.address)
    assert newcomer in held(verdict, "account-takeover")

    approved = firewall.operator("approve", intent_id=verdict["intentId"])
    firewall.send(owner, approved)
    settled(firewall, approved)
    assert safe.functions.isOwner(newcomer).call()


@pytest.mark.parametrize("delegate", DELEGATES)
def test_a_delegated_account_runs_an_atomic_batch(firewall, world, owner, delegate):
    world.delegate(owner, getattr(world, delegate))
    with refused("movement-mismatch", world):
        twin = approve_and_swap(world, owner, to=stranger())
        firewall.validate(envelope(world, owner, *twin, **ATOMIC))

    ended = confirmed(
        firewall, owner, envelope(world, owner, *approve_and_swap(world, owner), **ATOMIC)
    )

    (sent,) = ended["transactions"]
    assert sent["transaction"]["to"] == owner.address
    assert balance(world.dai, owner) >= 10**24 + MINIMUM


@pytest.mark.parametrize("delegate", DELEGATES)
def test_approvals_packed_into_a_call_to_oneself_are_found(firewall, world, owner, delegate):
    account, drainer = world.delegate(owner, getattr(world, delegate)), stranger()
    calls, declared = approve_and_swap(world, owner)
    approvals = [approving(token, owner, drainer, MAX)[0] for token in (world.usdc, world.dai)]
    packed = self_batch(account, [*calls, *approvals])

    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, owner, [packed], declared))
    with refused("unbounded-approval", world) as refusal:
        send_bare(firewall, world, owner, packed)
    assert codes(refusal.value.verdict).count("unbounded-approval") == 2
    settled(firewall, send_bare(firewall, world, owner, self_batch(account, calls)))


def test_a_batch_can_bring_its_own_delegation(serve, tmp_path, world, owner):
    delegate, pack = world.batch_delegate, tmp_path / "delegates.yaml"
    override = f"{{list: set_code_delegates, append: [{delegate.address}]}}"
    pack.write_text(f"pack: delegates\nversion: 1\noverrides: [{override}]\n")
    firewall = serve(world, rules=["baseline", str(pack)])
    calls, declared = approve_and_swap(world, owner)
    built = envelope(world, owner, calls, declared, **ATOMIC)
    carrier = self_batch(delegate, calls) | {"to": owner.address}

    def authorizing(code):
        signed = owner.sign_authorization({"chainId": 1, "address": code.address, "nonce": 1})
        numbers = {
            "chainId": 1,
            "nonce": 1,
            "yParity": signed.y_parity,
            "r": signed.r,
            "s": signed.s,
        }
        item = {key: hex(value) for key, value in numbers.items()} | {"address": code.address}
        return [carrier | {"authorizationList": [item]}]

    with refused("movement-mismatch", world):
        firewall.validate(built, transactions=[carrier])
    with refused("movement-mismatch", world) as refusal:
        firewall.validate(built, transactions=authorizing(world.simple_7702_account))
    assert "set-code" in codes(refusal.value.verdict)
    confirmed(firewall, owner, built, transactions=authorizing(delegate))


@pytest.mark.parametrize("version", ["0.6", "0.7", "0.8"])
def test_a_simple_accounts_owner_sends_its_batch_directly(firewall, world, owner, version):
    account = world.new_simple_account(owner, version)
    built = envelope(world, account, *approve_and_swap(world, account))
    confirmed(firewall, owner, built, signer=owner.address)


def test_a_contract_that_poses_as_an_account_gains_nothing(firewall, world, owner):
    usdc, dai, payee = world.usdc, world.dai, stranger()
    poser = deploy(world, "Poser", usdc.address)
    world.send(usdc.functions.approve(poser.address, SOLD), owner)

    def posing(inner, value=0):
        return call(poser.functions.execute(*rows([inner])[0]), value=value)

    paid = movement("native", owner, poser, ETHER)
    promises = [
        (call(payee, value=ETHER), movement("native", poser, payee, ETHER)),
        (call(dai.functions.transfer(owner.address, 5)), movement(dai, poser, owner, 5)),
    ]
    for inner, promised in promises:
        with refused("movement-mismatch", world):
            firewall.validate(envelope(world, owner, [posing(inner, ETHER)], [paid, promised]))
    calls, declared = approve_and_swap(world, owner, to=poser.address)
    declared[-1]["to"] = poser.address
    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, owner, [posing(call(payee)), *calls], declared))

    world.send(poser.functions.setArmed(True))
    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, owner, [posing(call(payee))]))
    with refused("movement-mismatch", world):
        send_bare(firewall, world, owner, posing(call(payee)))


def test_multicall3_pays_whom_the_envelope_says(firewall, world, owner):
    first, second = stranger(), stranger()
    declared = [movement("native", owner, payee, ETHER) for payee in (first, second)]

    def paying(*payees):
        entries = [(payee, False, ETHER, b"") for payee in payees]
        made = call(world.multicall3.functions.aggregate3Value(entries), value=2 * ETHER)
        return envelope(world, owner, [made], declared)

    with refused("movement-mismatch", world):
        firewall.validate(paying(first, stranger()))
    confirmed(firewall, owner, paying(first, second))
    assert world.w3.eth.get_balance(second) == ETHER


def test_inner_calls_that_reuse_one_offset_are_malformed(firewall, world, owner):
    account = world.delegate(owner, world.simple_7702_account)
    pay = call(stranger(), value=1)
    words = bytearray.fromhex(self_batch(account, [pay, pay])["data"][2:])
    words[100:132] = words[68:100]
    overlapping = call(account, "0x" + words.hex())
    for made in overlapping, self_batch(account, [overlapping]):
        with refused("malformed-calldata", world):
            send_bare(firewall, world, owner, made)


def test_nesting_and_breadth_past_the_limits_are_refused(firewall, world, owner):
    account = world.delegate(owner, world.simple_7702_account)
    deep = call(stranger())
    for _ in range(8):
        deep = self_batch(account, [deep])
    assert firewall.validate(envelope(world, owner, [deep]))["decision"] == "allow"

    too_deep, too_wide = self_batch(account, [deep]), self_batch(account, [call(stranger())] * 1024)
    for made, limit in (too_deep, "call_nesting"), (too_wide, "decoded_calls"):
        with refused("limit-exceeded", world) as refusal:
            firewall.validate(envelope(world, owner, [made]))
        assert limit in str(refusal.value)
