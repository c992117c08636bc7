import pytest

from tests.decoders.market import fields
from tests.decoders.stories import DEADLINE, FEE, ME, OTHER, TOKEN, calldata, decode, told
from tests.support.mainnet import MAINNET

PERMIT2 = MAINNET["Permit2"]
SINGLE = "((address,uint256),uint256,uint256),(address,uint256),address"
BATCH = "((address,uint256)[],uint256,uint256),(address,uint256)[],address"


def test_an_allowance_is_set_spent_and_locked_down(market):
    permit2, spender = market.world.permit2, market.world.accounts[1]
    approve = permit2.encode_abi("approve", [market.usdc, spender.address, 9, DEADLINE])
    assert market.mine(permit2, approve, spender=spender.address) == [
        "approve usdc me>spender exact 9"
    ]

    spend = permit2.encode_abi("transferFrom", [market.me, OTHER, 4, market.usdc])
    assert market.mine(permit2, spend, sender=spender) == ["usdc trader>other exact 4 plain"]
    batch = [(market.me, OTHER, 1, market.usdc), (market.me, FEE, 2, market.usdc)]
    assert market.mine(permit2, permit2.encode_abi("transferFrom", [batch]), sender=spender) == [
        "usdc trader>other exact 1 plain",
        "usdc trader>fee exact 2 plain",
    ]

    lockdown = permit2.encode_abi("lockdown", [[(market.usdc, spender.address)]])
    assert market.mine(permit2, lockdown, spender=spender.address) == [
        "revoke usdc me>spender exact 0"
    ]
    assert permit2.functions.allowance(market.me, market.usdc, spender.address).call()[0] == 0


def test_a_relayed_permit_is_its_owners_grant(market):
    permit2 = market.world.permit2
    data = calldata(
        "permit(address,((address,uint160,uint48,uint48),address,uint256),bytes)",
        market.me,
        *market.permit_single(market.usdc, OTHER, 9, DEADLINE),
    )
    lines = market.mine(permit2, data, sender=market.world.accounts[1])
    assert (lines, market.decoded.deadline) == (["permit usdc trader>other exact 9"], DEADLINE)
    assert permit2.functions.allowance(market.me, market.usdc, OTHER).call()[0] == 9


def test_a_batch_permit_shows_each_token():
    permit = ([(TOKEN, 9, 0, 0), (FEE, 0, 0, 0)], OTHER, DEADLINE)
    signature = "permit(address,((address,uint160,uint48,uint48)[],address,uint256),bytes)"
    assert told(PERMIT2, calldata(signature, ME, permit, b"")) == [
        "permit token me>other exact 9",
        "revoke fee me>other exact 0",
    ]


def test_a_signed_transfer_moves_what_is_requested_not_what_is_permitted(market):
    permit2, spender = market.world.permit2, market.world.accounts[1]
    types = {
        "PermitTransferFrom": fields(
            "TokenPermissions permitted, address spender, uint256 nonce, uint256 deadline"
        ),
        "TokenPermissions": fields("address token, uint256 amount"),
    }
    permitted = {"token": market.usdc, "amount": 9}
    message = {"permitted": permitted, "spender": spender.address, "nonce": 0, "deadline": DEADLINE}
    signed = market.sign({"name": "Permit2", "verifyingContract": PERMIT2}, types, message)
    permit = ((market.usdc, 9), 0, DEADLINE)
    data = calldata(
        f"permitTransferFrom({SINGLE},bytes)", permit, (OTHER, 4), market.me, signed.signature
    )
    assert market.mine(permit2, data, sender=spender) == ["usdc trader>other exact 4 plain"]
    assert market.decoded.deadline == DEADLINE


def test_witness_forms():
    witness = (bytes(32), "Order witness)", b"")
    single = (((TOKEN, 9), 0, 1), (FEE, 4), OTHER)
    batch = (([(TOKEN, 9), (ME, 9)], 0, 1), [(FEE, 4), (FEE, 0)], OTHER)
    for layout, values in (SINGLE, single), (BATCH, batch):
        data = calldata(
            f"permitWitnessTransferFrom({layout},bytes32,string,bytes)", *values, *witness
        )
        assert told(PERMIT2, data) == ["token other>fee exact 4 plain"]


def test_a_batch_needs_a_request_for_each_token():
    data = calldata(f"permitTransferFrom({BATCH},bytes)", ([(TOKEN, 9)], 0, 1), [], OTHER, b"")
    assert decode(PERMIT2, data).error == "permitted and transferDetails differ in length"


@pytest.mark.parametrize(
    "data",
    [
        calldata("invalidateNonces(address,address,uint48)", TOKEN, OTHER, 1),
        calldata("invalidateUnorderedNonces(uint256,uint256)", 0, 1),
    ],
)
def test_voiding_nonces_moves_nothing(data):
    assert told(PERMIT2, data) == []
