"""Contracts by name: ours from tests/contracts, compiled on demand, and others' from npm."""

import functools
import json
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.support.anvil import NODE_MODULES
from tests.support.cache import ROOT, cached

SOURCES = ROOT / "tests" / "contracts"

ENTRY_POINT_VERSIONS = ("0.6", "0.7", "0.8")

_V4 = "@uniswap/v4-periphery"


def _hardhat(folder, *paths):
    return {Path(path).name: f"{folder}/{path}.sol/{Path(path).name}.json" for path in paths}


PUBLISHED = {
    "ERC1967Proxy": "@openzeppelin/contracts/build/contracts/ERC1967Proxy.json",
    "WETH9": "@uniswap/v2-periphery/build/WETH9.json",
    "UniswapV2Router02": "@uniswap/v2-periphery/build/UniswapV2Router02.json",
    "UniswapV2Factory": "@uniswap/v2-core/build/UniswapV2Factory.json",
    "UniswapV2Pair": "@uniswap/v2-core/build/UniswapV2Pair.json",
    **_hardhat("@uniswap/v3-core/artifacts/contracts", "UniswapV3Factory", "UniswapV3Pool"),
    **_hardhat(
        "@uniswap/v3-periphery/artifacts/contracts", "SwapRouter", "NonfungiblePositionManager"
    ),
    **_hardhat("@uniswap/swap-router-contracts/artifacts/contracts", "SwapRouter02"),
    **_hardhat("@uniswap/universal-router/artifacts/contracts", "UniversalRouter"),
    **{
        name: f"{_V4}/foundry-out/{name}.sol/{name}.default.json"
        for name in ("PoolManager", "PoolModifyLiquidityTest", "IAllowanceTransfer", "IMulticall3")
    },
    **_hardhat(f"{_V4}/foundry-out", "ISignatureTransfer"),
    **_hardhat(
        "@safe-global/safe-contracts/build/artifacts/contracts",
        "Safe",
        "proxies/SafeProxyFactory",
        "libraries/MultiSend",
        "libraries/MultiSendCallOnly",
        "handler/CompatibilityFallbackHandler",
    ),
    **{
        f"{name}-{version}": f"account-abstraction-{version}/artifacts/{name}.json"
        for name in ("EntryPoint", "SimpleAccount", "SimpleAccountFactory")
        for version in ENTRY_POINT_VERSIONS
    },
    "Simple7702Account": "account-abstraction-0.8/artifacts/Simple7702Account.json",
}

# A proxy is used through its implementation's interface.
INTERFACES = {"ProxiedToken": "Token"}


class Artifact(NamedTuple):
    abi: list
    bytecode: str
    """Creation code, in 0x hex."""


@functools.cache
def artifact(name):
    if name == "Permit2":
        return _permit2()
    if name == "Multicall3":
        return _multicall3()
    if name in PUBLISHED:
        found = json.loads((NODE_MODULES / PUBLISHED[name]).read_text())
        code = found["bytecode"]
        code = code["object"] if isinstance(code, dict) else code
    else:
        found = _compiled()[name]
        code = found["evm"]["bytecode"]["object"]
    return Artifact(found["abi"], "0x" + code.removeprefix("0x"))


def at(anvil, name, address):
    return anvil.w3.eth.contract(address, abi=artifact(INTERFACES.get(name, name)).abi)


def constructor(anvil, name, *args):
    abi, bytecode = artifact(name)
    return anvil.w3.eth.contract(abi=abi, bytecode=bytecode).constructor(*args)


def deploy(anvil, name, *args, sender=None):
    """Deploy from `sender`, by default the chain's first account, and return the web3 contract."""
    receipt = anvil.send(constructor(anvil, name, *args), sender)
    return at(anvil, name, receipt.contractAddress)


def _permit2():
    """Published only as runtime code. It caches a domain separator that is wrong on chain 31337."""
    source = (NODE_MODULES / _V4 / "lib/permit2/test/utils/DeployPermit2.sol").read_text()
    runtime = re.search(r'hex"(\w+)"', source)[1]
    # PUSH2 length, DUP1, PUSH1 10, PUSH0, CODECOPY, PUSH0, RETURN: return all after these 10 bytes.
    loader = f"61{len(runtime) // 2:04x}80600a5f395ff3"
    allowances, signatures = artifact("IAllowanceTransfer").abi, artifact("ISignatureTransfer").abi
    abi = allowances + [entry for entry in signatures if entry not in allowances]
    return Artifact(abi, f"0x{loader}{runtime}")


def _multicall3():
    source = (NODE_MODULES / "viem/constants/contracts.ts").read_text()
    code = re.search(r"multicall3Bytecode =\s*'(0x\w+)'", source)[1]
    return Artifact(artifact("IMulticall3").abi, code)


@functools.cache
def _compiled():
    sources = sorted(SOURCES.glob("*.sol"))
    script = Path(__file__).with_name("compile.cjs")
    packages = [
        NODE_MODULES / name / "package.json" for name in ("solc", "@openzeppelin/contracts")
    ]

    def build():
        output = subprocess.run(["node", script, *sources], stdout=subprocess.PIPE, check=True)
        return json.loads(output.stdout)

    return cached("contracts", [*sources, script, *packages], build)
