import pytest

from tests.decoders.stories import DEADLINE, OTHER, VRS, ZERO, calldata, decode, story, told

LIDO = {
    "steth": "0xae7ab96520de3a18e5e111b5eaab095312d7fe84",
    "wsteth": "0x7f39c581f595b53c5cb19bd0b3f8da6c935e2ca0",
    "staker": "0xa88f0329C2c4ce51ba3fc619BBf44efE7120Dd0d",
    "queue": "0x889edC2eDab5f40e902b864aD4d7AdE8E412F9B1",
}


@pytest.mark.parametrize(
    ("callee", "call", "lines"),
    [
        ("steth", ("transferShares(address,uint256)", OTHER, 5), ["steth me>other max ? plain"]),
        ("wsteth", ("wrap(uint256)", 5), ["steth me>wsteth exact 5", "wsteth wsteth>me max ?"]),
        ("wsteth", ("unwrap(uint256)", 5), ["wsteth me>wsteth exact 5", "steth wsteth>me max ?"]),
        (
            "queue",
            ("requestWithdrawals(uint256[],address)", [2, 3], ZERO),
            ["steth me>queue exact 5", "queue#? queue>me exact 2"],
        ),
        (
            "queue",
            ("requestWithdrawalsWstETH(uint256[],address)", [5], OTHER),
            ["wsteth me>queue exact 5", "queue#? queue>other exact 1"],
        ),
        (
            "queue",
            ("claimWithdrawal(uint256)", 7),
            ["queue#7 me>queue exact 1", "ether queue>me max ?"],
        ),
        (
            "queue",
            ("claimWithdrawalsTo(uint256[],uint256[],address)", [7, 8], [1, 1], OTHER),
            ["queue#7 me>queue exact 1", "queue#8 me>queue exact 1", "ether queue>other max ?"],
        ),
    ],
)
def test_wrapping_and_withdrawing(callee, call, lines):
    assert told(LIDO[callee], calldata(*call), **LIDO) == lines


def test_staking():
    staked = told(LIDO["steth"], calldata("submit(address)", OTHER), 5, **LIDO)
    assert staked == ["ether me>steth exact 5", "steth steth>me exact 5"]
    wrapped = told(LIDO["staker"], calldata("stakeETH(address)", OTHER), 5, **LIDO)
    assert wrapped == ["ether me>staker exact 5", "wsteth staker>me max ?"]


def test_a_requests_permit_may_be_for_more_than_it_withdraws():
    signature = (
        "requestWithdrawalsWithPermit(uint256[],address,(uint256,uint256,uint8,bytes32,bytes32))"
    )
    decoded = decode(LIDO["queue"], calldata(signature, [5], ZERO, (99, DEADLINE, *VRS)))
    assert story(decoded, **LIDO)[:2] == [
        "permit steth me>queue exact 99 plain",
        "steth me>queue exact 5",
    ]
    assert decoded.deadline == DEADLINE
