import pytest

from decoders.primitives import parse_address
from decoders.registry import Registry
from tests.decoders.stories import FEE, MAX, ME, OTHER, TOKEN, calldata, decode, told

VAULT = "0xAC0F906E433d58FA868F936E8A43230473652885"
OS_TOKEN = "0xf1C9acDc66974dFB6dEcB12aA385b9cD01190E38"
HARVEST = "(bytes32,int160,uint160,bytes32[])"
REWARDS = (bytes(32), -1, 0, [bytes(32)])
PAID = "ether me>callee exact 5"


@pytest.mark.parametrize(
    ("call", "value", "lines"),
    [
        (("deposit(address,address)", ME, FEE), 5, [PAID, "callee callee>me max ?"]),
        (
            (f"updateStateAndDeposit(address,address,{HARVEST})", OTHER, FEE, REWARDS),
            5,
            [PAID, "callee callee>other max ?"],
        ),
        (
            ("depositAndMintOsToken(address,uint256,address)", OTHER, MAX, FEE),
            5,
            [PAID, "callee callee>me max ?", "oseth callee>other max ?"],
        ),
        (
            ("mintOsToken(address,uint256,address)", OTHER, 5, FEE),
            0,
            ["oseth callee>other exact 5"],
        ),
        (("burnOsToken(uint128)", 5), 0, ["oseth me>callee exact 5"]),
        (
            ("enterExitQueue(uint256,address)", 5, OTHER),
            0,
            ["callee me>callee exact 5", "ether callee>other max ?"],
        ),
        (("claimExitedAssets(uint256,uint256,uint256)", 1, 2, 3), 0, ["ether callee>me max ?"]),
        ((f"updateState({HARVEST})", REWARDS), 0, []),
    ],
)
def test_the_vault(call, value, lines):
    assert told(VAULT, calldata(*call), value, oseth=OS_TOKEN) == lines


def test_another_vault_is_known_once_it_is_configured():
    data = calldata("deposit(address,address)", ME, FEE)
    configured = Registry(1, {"stakewise-vault": [parse_address(TOKEN)]})
    assert decode(TOKEN, data, 5).status == "unknown"
    assert decode(TOKEN, data, 5, registry=configured).status == "understood"
