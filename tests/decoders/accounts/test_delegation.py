import pytest
from eth_abi import encode

from decoders.accounts.delegation import read_context
from decoders.carriers import carries, redemption_carrier
from decoders.logs import parse_log, takeovers_in_logs
from decoders.model import Call, LimitExceeded
from decoders.trace import revert_reason
from tests.decoders.accounts.chain import (
    ACCOUNT,
    COIN,
    PAY,
    PAYEE,
    at,
    inner_calls,
    payments,
    run_exactly,
)
from tests.decoders.stories import ME, OTHER, calldata, decode
from tests.support.delegation import DELEGATION, SINGLE_MODE, Framework, address_of, context, single
from tests.support.smart_accounts import BATCH_MODE

MANAGER = address_of("DelegationManager")
TRY_MODE = b"\0\1".ljust(32, b"\0")
NO_VALUE = (address_of("ValueLteEnforcer"), bytes(32), b"")


@pytest.fixture(scope="module")
def framework(world):
    return Framework(world)


def unsigned(*caveats, delegator=ACCOUNT):
    return (ME, delegator, b"\xff" * 32, caveats, 0, b"")


def redeem(*rows):
    """Each row is a context, a mode and an execution."""
    return calldata("redeemDelegations(bytes[],bytes32[],bytes[])", *zip(*rows, strict=True))


def paying(*delegations, mode=SINGLE_MODE):
    return context(*delegations), mode, single(COIN, 0, PAY)


def wrapped(*caveats):
    groups = encode(["((address,bytes,bytes)[])[]"], [[([caveat],) for caveat in caveats]])
    return address_of("LogicalOrWrapperEnforcer"), groups, b""


def test_the_root_delegator_makes_the_calls(world, framework):
    owner, other = framework.new_owner(), framework.new_owner()
    middle, redeemer = world.new_account(), world.new_account()
    root = framework.delegation(owner, middle)
    authority = framework.manager.functions.getDelegationHash(root).call()
    leaf = framework.delegation(middle, redeemer, authority=authority)
    token, ether = payments(world)
    batch = encode(["(address,uint256,bytes)[]"], [[token, ether]])
    data = redeem(
        (context(leaf, root), BATCH_MODE, batch),
        (context(framework.delegation(other, redeemer, NO_VALUE)), SINGLE_MODE, single(*token)),
    )

    decoded = run_exactly(world, redeemer, MANAGER, data)

    first, second = at(owner), at(other)
    assert inner_calls(decoded) == [Call(first, *token), Call(first, *ether), Call(second, *token)]
    assert decoded.drives == (first, second)


def test_with_no_delegation_the_caller_makes_them(world, framework):
    owner, ether = framework.new_owner(), payments(world)[1]
    decoded = run_exactly(world, owner, MANAGER, redeem((context(), SINGLE_MODE, single(*ether))))
    assert inner_calls(decoded) == [Call(at(owner), *ether)]


def test_our_carrier_and_hash_are_the_managers(world, framework):
    owner, redeemer = framework.new_owner(), world.new_account()
    row = framework.delegation(owner, redeemer, (NO_VALUE[0], (7).to_bytes(32), b"unsigned"))
    (delegation,) = read_context(context(row))
    calls = [Call(at(owner), *each) for each in payments(world)]

    decoded = run_exactly(world, redeemer, MANAGER, redemption_carrier([delegation] * 2, calls))

    assert delegation.hash == framework.manager.functions.getDelegationHash(row).call()
    assert carries(decoded, at(owner), calls)
    assert not carries(decoded, at(owner), calls[:1])
    assert not carries(decoded, at(redeemer), calls)


@pytest.mark.parametrize(
    "rows",
    [
        [paying(unsigned(), mode=TRY_MODE)],
        [paying(unsigned((OTHER, b"", b"")))],
        [
            paying(unsigned()),
            (context(unsigned(delegator=PAYEE)), BATCH_MODE, encode(["bytes[]"], [[]])),
        ],
    ],
    ids=["survives failure", "unknown enforcer", "a second account"],
)
def test_what_is_no_carrier(rows):
    wanted = [Call(ACCOUNT, COIN, 0, PAY)]
    assert carries(decode(MANAGER, redeem(paying(unsigned()))), ACCOUNT, wanted)
    assert not carries(decode(MANAGER, redeem(*rows)), ACCOUNT, wanted)


@pytest.mark.parametrize(
    "enforcer", [OTHER, address_of("NativeTokenPaymentEnforcer"), address_of("DeployedEnforcer")]
)
def test_an_enforcer_that_may_act_makes_it_unknown_wherever_it_is(enforcer):
    acting, plain = (enforcer, b"", b""), unsigned(NO_VALUE, wrapped(NO_VALUE))
    assert decode(MANAGER, redeem(paying(plain))).status == "understood"
    for rows in (
        [paying(unsigned(NO_VALUE, acting))],
        [paying(unsigned(acting), plain)],
        [paying(unsigned(acting)), paying(plain)],
        [paying(unsigned(wrapped(NO_VALUE, acting)))],
        [paying(unsigned(wrapped(wrapped(acting))))],
    ):
        decoded = decode(MANAGER, redeem(*rows))
        assert (decoded.status, "may do more" in decoded.error) == ("unknown", True)
        assert inner_calls(decoded)[0] == Call(ACCOUNT, COIN, 0, PAY)


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (redeem((context(unsigned()) + bytes(32), SINGLE_MODE, single(COIN))), "32 bytes follow"),
        (redeem((b"", SINGLE_MODE, single(COIN))), "the data ends"),
        (redeem(((64).to_bytes(32) + bytes(64), SINGLE_MODE, single(COIN))), "not the canonical"),
        (redeem((context(unsigned()), SINGLE_MODE, COIN)), "too short"),
        (redeem(paying(unsigned((wrapped()[0], b"\1", b"")))), "the data ends"),
        (
            calldata("redeemDelegations(bytes[],bytes32[],bytes[])", [context()], [], [b""]),
            "differ in length",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed(data, error):
    decoded = decode(MANAGER, data)
    assert (decoded.status, error in decoded.error) == ("malformed", True), decoded.error


def test_it_is_known_only_at_the_managers_address_and_within_the_limits():
    assert decode(OTHER, redeem(paying(unsigned()))).status == "unknown"
    assert decode(MANAGER, redeem(paying(unsigned(), mode=b"\7" * 32))).status == "unknown"
    with pytest.raises(LimitExceeded):
        decode(MANAGER, redeem(*[paying()] * 1024))


@pytest.mark.parametrize("to", [MANAGER, str(ACCOUNT)])
def test_enabling_hands_over_power_and_disabling_does_not(to):
    disabling = decode(to, calldata(f"disableDelegation({DELEGATION})", unsigned()))
    enabling = decode(to, calldata(f"enableDelegation({DELEGATION})", unsigned()))
    assert (disabling.status, disabling.takeover) == ("understood", None)
    assert enabling.takeover.startswith(f"lets {ME} act as {ACCOUNT}")


def test_the_managers_revert_and_log_are_read(world, framework):
    owner, redeemer = framework.new_owner(), world.new_account()
    row, switch = framework.delegation(owner, redeemer), framework.manager.functions
    world.send(switch.disableDelegation(row), owner)
    with pytest.raises(Exception, match="0x") as reverted:
        world.w3.eth.call({"from": redeemer.address, "to": MANAGER, "data": redeem(paying(row))})
    assert revert_reason(bytes.fromhex(reverted.value.data[2:])) == "the delegation is disabled"

    sent = world.send(switch.enableDelegation(row), owner).transactionHash.to_0x_hex()
    (log,) = world.rpc("eth_getTransactionReceipt", sent)["logs"]
    assert takeovers_in_logs([parse_log(log)]) == ((at(owner), "enables a delegation"),)
    assert takeovers_in_logs([parse_log(log | {"address": OTHER})]) == ()
