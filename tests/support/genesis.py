"""Builds the accounts that a World starts with, by deploying and funding on a scratch chain."""

import functools
import gzip
import json
import math
from pathlib import Path

from eth_account import Account
from eth_utils import keccak

from tests.support.anvil import Anvil
from tests.support.cache import ROOT, cached
from tests.support.contracts import (
    ENTRY_POINT_VERSIONS,
    SOURCES,
    artifact,
    at,
    constructor,
    deploy,
)
from tests.support.mainnet import MAINNET, ZERO_ADDRESS

ETHER = 10**18
FUNDS = 1_000_000
"""Whole usdc, and whole dai, that a funded account holds."""
ETHER_PRICE = 2_000
"""In usdc or dai, in every pool at the start."""
POOL_DEPTH = 100_000_000
"""The worth in usdc of each side of each pool: deep, so that tests hardly move the price."""
POOL_FEE = 3_000
TICK_SPACING = 60
FULL_RANGE = (-887_220, 887_220)
"""The outermost multiples of TICK_SPACING within Uniswap's tick limits."""

FAUCET = Account.from_key(keccak(text="faucet"))
"""Deploys and funds everything, so that the chain's own accounts start unused."""

_UNLIMITED = 2**256 - 1


@functools.cache
def genesis():
    """`alloc`, as a genesis file has it, and the `addresses` of our own contracts."""
    here = Path(__file__).parent
    modules = [here / name for name in ("genesis.py", "contracts.py", "mainnet.py", "compile.cjs")]
    inputs = [ROOT / "package-lock.json", *modules, *sorted(SOURCES.glob("*.sol"))]
    return cached("genesis", inputs, _build)


def v4_pool_key(one, other):
    """The key of a World's V4 pool between two addresses. Ether is the zero address."""
    return (*sorted((one, other), key=str.lower), POOL_FEE, TICK_SPACING, ZERO_ADDRESS)


def mint_funds(chain, tokens, holder):
    for token in tokens:
        amount = FUNDS * 10 ** token.functions.decimals().call()
        chain.send(token.functions.mint(holder, amount), FAUCET)


def _build():
    with Anvil(chain_id=1) as chain:
        untouched = _dump_accounts(chain)
        chain.rpc("anvil_setBalance", FAUCET.address, hex(10**9 * ETHER))
        for name, args in _constructor_arguments().items():
            _install(chain, name, *args)
        usdc = deploy(chain, "Token", "USD Coin", "USDC", 6, sender=FAUCET)
        dai = deploy(chain, "Token", "Dai Stablecoin", "DAI", 18, sender=FAUCET)
        vault = deploy(chain, "Vault", usdc.address, sender=FAUCET)
        batch_delegate = deploy(chain, "BatchDelegate", sender=FAUCET)
        _open_pools(chain, usdc, dai)
        for account in chain.accounts:
            mint_funds(chain, (usdc, dai), account.address)
        accounts = _dump_accounts(chain)
    own = {"usdc": usdc, "dai": dai, "vault": vault, "batch_delegate": batch_delegate}
    return {
        "alloc": {
            address: state for address, state in accounts.items() if address not in untouched
        },
        "addresses": {name: contract.address for name, contract in own.items()},
    }


def _dump_accounts(chain):
    dump = bytes.fromhex(chain.rpc("anvil_dumpState").removeprefix("0x"))
    return json.loads(gzip.decompress(dump))["accounts"]


def _constructor_arguments():
    """For every mainnet contract, in an order in which each comes after those it calls."""
    weth, v2, v3 = MAINNET["WETH9"], MAINNET["UniswapV2Factory"], MAINNET["UniswapV3Factory"]
    positions = MAINNET["NonfungiblePositionManager"]
    universal_router = {
        "permit2": MAINNET["Permit2"],
        "weth9": weth,
        "v2Factory": v2,
        "v3Factory": v3,
        "pairInitCodeHash": keccak(hexstr=artifact("UniswapV2Pair").bytecode),
        "poolInitCodeHash": keccak(hexstr=artifact("UniswapV3Pool").bytecode),
        "v4PoolManager": MAINNET["PoolManager"],
        "v3NFTPositionManager": positions,
        "v4PositionManager": ZERO_ADDRESS,
    }
    return dict.fromkeys(MAINNET, ()) | {
        "UniswapV2Factory": (FAUCET.address,),
        "UniswapV2Router02": (v2, weth),
        "NonfungiblePositionManager": (v3, weth, ZERO_ADDRESS),
        "SwapRouter": (v3, weth),
        "SwapRouter02": (v2, v3, positions, weth),
        "PoolManager": (FAUCET.address,),
        "UniversalRouter": (tuple(universal_router.values()),),
        **{
            f"SimpleAccountFactory-{version}": (MAINNET[f"EntryPoint-{version}"],)
            for version in ENTRY_POINT_VERSIONS
        },
    }


def _install(chain, name, *args):
    """Run the constructor at the mainnet address itself.

    Code copied from elsewhere would keep that other address in its immutables and its children's.
    """
    address = MAINNET[name]
    chain.rpc("anvil_setCode", address, constructor(chain, name, *args).data_in_transaction)
    chain.rpc("anvil_setNonce", address, "0x1")
    runtime = chain.rpc("eth_call", {"from": FAUCET.address, "to": address}, "latest")
    chain.send({"to": address, "gas": 15_000_000}, FAUCET)
    chain.rpc("anvil_setCode", address, runtime)


def _open_pools(chain, usdc, dai):
    weth, v2_router, positions, manager = (
        at(chain, name, MAINNET[name])
        for name in ("WETH9", "UniswapV2Router02", "NonfungiblePositionManager", "PoolManager")
    )
    v4_provider = deploy(chain, "PoolModifyLiquidityTest", manager.address, sender=FAUCET)
    ether_depth = POOL_DEPTH // ETHER_PRICE * ETHER
    depths = {
        usdc.address: POOL_DEPTH * 10**6,
        dai.address: POOL_DEPTH * ETHER,
        weth.address: ether_depth,
        ZERO_ADDRESS: ether_depth,
    }

    def send(call, **fields):
        chain.send(call, FAUCET, gas=15_000_000, **fields)

    def opening_price(first, second):
        return math.isqrt((depths[second] << 192) // depths[first])

    send(weth.functions.deposit(), value=10 * ether_depth)
    for token in usdc, dai:
        send(token.functions.mint(FAUCET.address, 10 * depths[token.address]))
    for token in usdc, dai, weth:
        for spender in v2_router, positions, v4_provider:
            send(token.functions.approve(spender.address, _UNLIMITED))

    for one, other in (usdc, weth), (usdc, dai), (dai, weth):
        pair = sorted((one.address, other.address), key=str.lower)
        deposit = (*(depths[token] for token in pair), 0, 0, FAUCET.address, _UNLIMITED)
        send(v2_router.functions.addLiquidity(*pair, *deposit))
        create = positions.functions.createAndInitializePoolIfNecessary
        send(create(*pair, POOL_FEE, opening_price(*pair)))
        send(positions.functions.mint((*pair, POOL_FEE, *FULL_RANGE, *deposit)))

    for other in dai.address, ZERO_ADDRESS:
        key = v4_pool_key(usdc.address, other)
        send(manager.functions.initialize(key, opening_price(*key[:2])))
        liquidity = math.isqrt(depths[usdc.address] * depths[other])
        provide = v4_provider.functions.modifyLiquidity(
            key, (*FULL_RANGE, liquidity, bytes(32)), b""
        )
        send(provide, value=2 * ether_depth if other == ZERO_ADDRESS else 0)
