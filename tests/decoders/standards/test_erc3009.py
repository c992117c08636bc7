import pytest

from tests.decoders.stories import DEADLINE, FEE, OTHER, TOKEN, VRS, calldata, told

AUTHORIZATION = "address,address,uint256,uint256,uint256,bytes32"


def test_a_relayed_transfer_is_its_signers(market):
    usdc = market.world.usdc
    fields = {
        "from": ("address", market.me),
        "to": ("address", OTHER),
        "value": ("uint256", 7),
        "validAfter": ("uint256", 0),
        "validBefore": ("uint256", DEADLINE),
        "nonce": ("bytes32", bytes(32)),
    }
    signature = market.sign_for_usdc("TransferWithAuthorization", **fields)
    values = [value for _, value in fields.values()]
    data = usdc.encode_abi("transferWithAuthorization", [*values, *signature])
    lines = market.mine(usdc, data, sender=market.world.accounts[1])
    assert lines == ["usdc trader>other exact 7 plain"]
    assert market.decoded.deadline == DEADLINE


@pytest.mark.parametrize(
    ("types", "signature"), [("uint8,bytes32,bytes32", VRS), ("bytes", [b"x"])]
)
def test_each_form_of_signature(types, signature):
    for name in "transferWithAuthorization", "receiveWithAuthorization":
        data = calldata(f"{name}({AUTHORIZATION},{types})", OTHER, FEE, 7, 0, 9, b"", *signature)
        assert told(TOKEN, data) == ["callee other>fee exact 7 plain"]
    cancel = calldata(f"cancelAuthorization(address,bytes32,{types})", OTHER, b"", *signature)
    assert told(TOKEN, cancel) == []
