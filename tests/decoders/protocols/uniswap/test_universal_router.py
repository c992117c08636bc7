import pytest

from decoders.primitives import parse_address
from decoders.registry import Registry
from tests.decoders.protocols.uniswap import plans as p
from tests.decoders.protocols.uniswap.plans import BALANCE, OPEN, ROUTER, SENDER
from tests.decoders.stories import FEE, ME, OTHER, TOKEN, ZERO, calldata, decode, story, told

VERSIONS = {
    "1.0": "0xEf1c6E67703c7BD7107eed8303Fbe6EC2554BF6B",
    "1.2": "0x3fC91A3afd70395Cd496C647d5a6CC9D4B2b7FAD",
    "2.0": "0x66a9893cc07d91d95644aedd05d03f95e1dba8af",
    "2.1.1": "0x4C82D1fBFe28C977cBB58D8C7FF8FCF9F70a2cCA",
}
PROXY = "0x02E5be68D46DAc0B524905bfF209cf47EE6dB2a9"
BOUGHT = "0x" + "5" * 40

PRICED_SWAP = p.step(
    0x08,
    "address uint256 uint256 address[] bool uint256[]",
    ROUTER,
    5,
    1000,
    [TOKEN, BOUGHT],
    True,
    [1],
)
FINE_PORTION = p.step(0x07, "address address uint256", BOUGHT, FEE, 10**15)


@pytest.mark.parametrize(
    ("step", "versions"),
    [
        (p.v2_sell(SENDER, 5, 7, [TOKEN, BOUGHT]), ["1.0", "1.2", "2.0"]),
        (PRICED_SWAP, ["2.1.1"]),
        (FINE_PORTION, ["2.1.1"]),
        (p.sub_plan(), ["1.2", "2.0", "2.1.1"]),
        (p.check_balance(ME, TOKEN, 1), ["1.2", "2.0", "2.1.1"]),
        # Before 2.0 this number buys on an NFT market.
        (p.v4(p.take_all(TOKEN, 0)), ["2.0", "2.1.1"]),
        (p.v4(p.v4_sell(5, 7, [TOKEN, BOUGHT])), ["2.0"]),
    ],
)
def test_a_command_is_understood_only_by_versions_that_read_it_so(step, versions):
    statuses = {name: decode(router, p.execute(step)).status for name, router in VERSIONS.items()}
    assert [name for name, status in statuses.items() if status == "understood"] == versions


def test_the_first_version_pulls_to_a_sentinel_as_written():
    data = p.execute(p.pull(TOKEN, ROUTER, 5))
    assert told(VERSIONS["1.0"], data, two=ROUTER) == ["token me>two exact 5 plain"]


def test_the_latest_layouts_signed_or_not():
    steps = PRICED_SWAP, FINE_PORTION, p.sweep(BOUGHT, SENDER, 0)
    signed = calldata(
        "executeSigned(bytes,bytes[],bytes32,bytes32,bool,bytes32,bytes,uint256)",
        *(bytes(number for number, _ in steps), [encoded for _, encoded in steps]),
        *(b"", b"", True, b"", b"signature", 9),
    )
    for data in p.execute(*steps), signed:
        assert told(VERSIONS["2.1.1"], data, bought=BOUGHT) == [
            "token me>callee exact 5",
            "bought callee>fee max ?",
            "bought callee>me min 999",
        ]


@pytest.mark.parametrize(
    ("number", "layout", "swap"),
    [
        (
            0x06,
            "((address,address,uint24,int24,address),bool,uint128,uint128,uint256,bytes)",
            ((TOKEN, BOUGHT, 500, 10, OTHER), True, 5, 7, 1, b"hook"),
        ),
        (
            0x07,
            "(address,(address,uint24,int24,address,bytes)[],uint256[],uint128,uint128)",
            (TOKEN, [(BOUGHT, 500, 10, ZERO, b"")], [1], 5, 7),
        ),
    ],
)
def test_the_latest_v4_layouts(number, layout, swap):
    actions = p.step(number, layout, swap), p.settle(TOKEN, OPEN), p.take(BOUGHT, SENDER, OPEN)
    assert told(VERSIONS["2.1.1"], p.execute(p.v4(*actions)), bought=BOUGHT) == [
        "token me>callee max 5",
        "bought callee>me min 7",
    ]


@pytest.mark.parametrize(("to", "name"), [(ME, "me"), (SENDER, "callee"), (ROUTER, "router")])
def test_through_the_proxy_the_routers_caller_is_the_proxy(to, name):
    router = VERSIONS["2.0"]
    swap = p.v3_sell(to, BALANCE, 7, [TOKEN, BOUGHT], mine=False)
    assert told(PROXY, p.through_proxy(router, TOKEN, 5, swap), bought=BOUGHT, router=router) == [
        "token me>callee exact 5",
        f"bought callee>{name} min 7",
    ]


def test_the_proxy_pays_any_router_that_it_is_told_to():
    decoded = decode(PROXY, p.through_proxy(OTHER, TOKEN, 5))
    assert (decoded.status, story(decoded)) == ("unknown", ["token me>other exact 5 plain"])


def test_a_configured_router_needs_its_chains_wrapped_token_to_wrap():
    router = {"uniswap-universal-router-2.0": [parse_address(OTHER)]}
    data = p.execute(p.wrap(SENDER, 5))
    alone = decode(OTHER, data, 5, registry=Registry(31337, router))
    assert alone.error == "the wrapped native token of this chain is not known"
    both = Registry(31337, router | {"weth": [parse_address(TOKEN)]})
    assert story(decode(OTHER, data, 5, registry=both))[1] == "token callee>me exact 5"
