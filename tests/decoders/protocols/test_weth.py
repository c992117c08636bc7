from tests.decoders.stories import OTHER, TOKEN, calldata, decode


def test_wrapping_and_unwrapping(market):
    weth = market.world.weth
    wrapped = market.mine(weth, weth.encode_abi("deposit"), 5)
    assert wrapped == ["ether me>weth exact 5", "weth weth>me exact 5"]
    unwrapped = market.mine(weth, weth.encode_abi("withdraw", [5]))
    assert unwrapped == ["weth me>weth exact 5", "ether weth>me exact 5"]


def test_it_is_still_an_erc20(market):
    weth = market.world.weth
    sent = market.mine(weth, weth.encode_abi("transfer", [OTHER, 5]))
    assert sent == ["weth me>other exact 5 plain"]


def test_its_selectors_mean_nothing_elsewhere():
    assert decode(TOKEN, calldata("deposit()"), 5).status == "unknown"
