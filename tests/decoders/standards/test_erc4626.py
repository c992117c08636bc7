import pytest

from tests.decoders.stories import ME, OTHER, TOKEN, calldata, told


@pytest.mark.parametrize(
    ("name", "parties", "lines"),
    [
        ("deposit", ["me"], ["? me>vault exact 50", "vault vault>me max ?"]),
        ("deposit", ["other"], ["? me>vault exact 50", "vault vault>other max ?"]),
        ("mint", ["other"], ["? me>vault max ?", "vault vault>other exact 50"]),
        ("withdraw", ["other", "me"], ["vault me>vault max ?", "? vault>other exact 50"]),
        ("redeem", ["me", "me"], ["vault me>vault exact 50", "? vault>me max ?"]),
    ],
)
def test_each_function_moves_what_it_is_said_to(market, name, parties, lines):
    vault = market.world.vault
    market.world.send(vault.functions.deposit(100, market.me), market.trader)
    addresses = [market.me if party == "me" else OTHER for party in parties]
    assert market.mine(vault, vault.encode_abi(name, [50, *addresses])) == lines


def test_shares_come_from_their_owner():
    data = calldata("redeem(uint256,address,address)", 5, ME, OTHER)
    assert told(TOKEN, data) == ["callee other>callee exact 5", "? callee>me max ?"]


def test_value_is_the_asset_only_where_it_is_the_amount():
    data = calldata("deposit(uint256,address)", 5, ME)
    assert told(TOKEN, data, 5) == ["ether me>callee exact 5", "callee callee>me max ?"]
    assert told(TOKEN, data, 1)[:2] == ["ether me>callee exact 1 plain", "? me>callee exact 5"]
