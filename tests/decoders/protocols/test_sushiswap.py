from decoders.registry import Registry
from tests.decoders.stories import DEADLINE, FEE, OTHER, TOKEN, calldata, decode, told

ROUTER = "0xd9e1ce17f2641f24ae83637ab66a2cca9c378b9f"
SELL = "swapExactTokensForETH(uint256,uint256,address[],address,uint256)"


def test_a_swap_shows_its_input_minimum_and_recipient_on_the_routers_own_chain():
    data = calldata(SELL, 5, 3, [TOKEN, FEE], OTHER, DEADLINE)
    assert told(ROUTER, data) == ["token me>callee exact 5", "ether callee>other min 3"]
    assert decode(ROUTER, data, registry=Registry(8453)).status == "unknown"


def test_liquidity_is_not_read_with_uniswaps_pair_addresses():
    remove = "removeLiquidityETH(address,uint256,uint256,uint256,address,uint256)"
    assert decode(ROUTER, calldata(remove, TOKEN, 5, 1, 1, OTHER, DEADLINE)).status == "unknown"
