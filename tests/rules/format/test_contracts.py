import pytest

from decoders.model import NATIVE, transfer
from tests.rules.policies import (
    BASE,
    ME,
    PREAMBLE,
    ROUTER,
    STRANGER,
    USDC,
    VENDOR,
    calling,
    decoded,
    faults,
    load,
    verdicts,
)

PAY = "pay(address payee, uint256 amount, uint256 by)"
PAY_ALL = "payAll(address token, (address who)[] staff, uint256[] amounts)"


def pack(signature, rest, name="payroll", chain=BASE):
    return (
        f"{PREAMBLE}contracts:\n  {name}:\n    chain: {chain}\n    address: {ROUTER}\n"
        f"    functions: [{{signature: '{signature}', {rest}}}]\n"
    )


def read(signature, rest, *arguments, to=ROUTER, **options):
    taught = load(pack(signature, rest)).contracts(BASE)
    return decoded(signature, *arguments, to=to, taught=taught, **options)


def test_a_taught_call_is_understood_at_its_address_alone():
    rest = "deadline: args.by, moves: {token: USDC, to: args.payee, amount: args.amount}"
    call = read(PAY, rest, VENDOR, 5, 99)
    assert (call.status, call.protocol, call.deadline) == ("understood", "payroll", 99)
    assert call.movements == (transfer(USDC, ME, VENDOR, 5, via=ROUTER),)
    assert read(PAY, rest, VENDOR, 5, 99, to=STRANGER).status == "unknown"
    assert load(pack(PAY, rest)).contracts(1) == ()


def test_arrays_give_a_movement_for_each_item():
    rest = "moves: {token: args.token, to: args.staff.who, amount: args.amounts}"
    call = read(PAY_ALL, rest, USDC, [(VENDOR,), (STRANGER,)], [1, 2])
    assert [(m.token, m.recipient, m.amount) for m in call.movements] == [
        (USDC, VENDOR, 1),
        (USDC, STRANGER, 2),
    ]
    assert read(PAY_ALL, rest, USDC, [], []).movements == ()
    assert read(PAY_ALL, rest, USDC, [(VENDOR,)], [1, 2]).status == "malformed"


def test_native_value_is_counted_once_whether_described_or_not():
    rest = (
        "moves: [{token: native, amount: value}, "
        "{token: contract, from: contract, to: sender, amount: unknown}]"
    )
    assert read("stake()", rest, value=7).movements == (
        transfer(NATIVE, ME, ROUTER, 7, via=ROUTER),
        transfer(ROUTER, ROUTER, ME, None, "max", via=ROUTER),
    )
    assert read("stake()", "moves: []", value=7).movements == (transfer(NATIVE, ME, ROUTER, 7),)


def test_an_approval_of_nothing_revokes():
    rest = "moves: {kind: approve, token: USDC, to: args.payee, amount: args.amount}"
    kinds = [read(PAY, rest, VENDOR, amount, 0).movements[0].kind for amount in (1, 0)]
    assert kinds == ["approve", "revoke"]


def test_rules_can_name_a_taught_contract_and_its_arguments():
    rule = (
        "{id: r, each: call, verdict: deny, when: {protocol: payroll, function: pay, args.by: 3}}"
    )
    policy = load(pack(PAY, "moves: []") + f"rules: [{rule}]")
    facts = calling(PAY, VENDOR, 1, 3, to=ROUTER, taught=policy.contracts(BASE))
    assert verdicts(policy, facts) == {"r": "deny"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pack(PAY, "deadline: args.by"), "needs moves"),
        (pack("pay(adress a)", "moves: []"), "is not an ABI type"),
        (pack(PAY, "moves: {token: USDC, amount: args.amuont}"), "Did you mean args.amount?"),
        (pack(PAY, "moves: {token: USDC, amount: amount}"), "Did you mean args.amount?"),
        (pack(PAY, "moves: {token: USDC, amount: args.payee}"), "of type uint"),
        (pack(PAY, "moves: {token: USDC, amount: -1}"), "must be value, unknown"),
        (pack(PAY, "moves: {token: USDC, amount: value}"), "amount: value goes with"),
        (pack(PAY, "moves: {token: ETH, amount: args.amount}"), "amount: value goes with"),
        (pack(PAY, "moves: {token: USDC, amount: 1}", chain=1), "no pack defines on chain 1"),
        (pack(PAY_ALL, "moves: [], deadline: args.amounts"), "of type uint,"),
        (pack(PAY, "moves: []", name="permit2"), "is a decoder's name"),
    ],
)
def test_a_bad_description_is_one_fault(text, cause):
    (fault,) = faults(text)
    assert cause in fault
