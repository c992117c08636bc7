"""Contracts by name: ours from tests/contracts, compiled on demand, and others' from npm."""

import functools
import json
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.support.anvil import NODE_MODULES
from tests.support.cache import ROOT, cached

SOURCES = ROOT / "tests" / "contracts"

PUBLISHED = {
    "ERC1967Proxy": "@openzeppelin/contracts/build/contracts/ERC1967Proxy.json",
}

# A proxy is used through its implementation's interface.
INTERFACES = {"ProxiedToken": "Token"}


class Artifact(NamedTuple):
    abi: list
    bytecode: str
    """Creation code, in 0x hex."""


@functools.cache
def artifact(name):
    if name in PUBLISHED:
        found = json.loads((NODE_MODULES / PUBLISHED[name]).read_text())
        code = found["bytecode"]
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
