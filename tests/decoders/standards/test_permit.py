import pytest

from tests.decoders.stories import DEADLINE, ME, OTHER, TOKEN, VRS, calldata, decode, story, told

DAI_PERMIT = "permit(address,address,uint256,uint256,bool,uint8,bytes32,bytes32)"


def test_a_relayed_permit_is_its_owners_grant(market):
    usdc = market.world.usdc
    signature = market.permit_usdc(OTHER, 7, DEADLINE)
    data = usdc.encode_abi("permit", [market.me, OTHER, 7, DEADLINE, *signature])
    lines = market.mine(usdc, data, sender=market.world.accounts[1])
    assert lines == ["permit usdc trader>other exact 7 plain"]
    assert market.decoded.deadline == DEADLINE
    assert usdc.functions.allowance(market.me, OTHER).call() == 7


@pytest.mark.parametrize(("value", "kind"), [(7, "permit"), (0, "revoke")])
def test_the_form_for_contract_signatures(value, kind):
    data = calldata("permit(address,address,uint256,uint256,bytes)", ME, OTHER, value, 9, b"x")
    assert told(TOKEN, data) == [f"{kind} callee me>other exact {value} plain"]


@pytest.mark.parametrize(
    ("allowed", "expiry", "line", "deadline"),
    [
        (True, DEADLINE, "permit callee me>other unlimited plain", DEADLINE),
        (True, 0, "permit callee me>other unlimited plain", None),
        (False, 0, "revoke callee me>other exact 0 plain", None),
    ],
)
def test_dai_allows_all_or_nothing(allowed, expiry, line, deadline):
    decoded = decode(TOKEN, calldata(DAI_PERMIT, ME, OTHER, 0, expiry, allowed, *VRS))
    assert (story(decoded), decoded.deadline) == ([line], deadline)
