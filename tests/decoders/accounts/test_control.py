import json

import pytest
from eth_utils import abi_to_signature

from tests.decoders.accounts.chain import ACCOUNT, PAYEE, exec_transaction
from tests.decoders.stories import calldata, decode
from tests.support.anvil import NODE_MODULES
from tests.support.contracts import artifact

SAMPLES = {"address": PAYEE, "address[]": [PAYEE], "uint256": 1, "bytes": b""}


def open_zeppelin(name):
    path = NODE_MODULES / f"@openzeppelin/contracts/build/contracts/{name}.json"
    return json.loads(path.read_text())["abi"]


def sample_call(signature):
    types = filter(None, signature[signature.index("(") + 1 : -1].split(","))
    return calldata(signature, *(SAMPLES[kind] for kind in types))


@pytest.mark.parametrize(
    ("load", "name", "others"),
    [
        (lambda name: artifact(name).abi, "Safe", ("exec", "approveHash", "simulateAndRevert")),
        (open_zeppelin, "ProxyAdmin", ()),
        (open_zeppelin, "UpgradeableBeacon", ()),
        (open_zeppelin, "UUPSUpgradeable", ()),
        (open_zeppelin, "Ownable2Step", ()),
        (open_zeppelin, "IERC7579ModuleConfig", ()),
    ],
)
def test_every_published_way_to_change_control(load, name, others):
    changing = [
        abi_to_signature(entry)
        for entry in load(name)
        if entry["type"] == "function" and entry["stateMutability"] not in ("view", "pure")
        if not entry["name"].startswith(others)
    ]
    assert changing
    for signature in changing:
        assert decode(str(ACCOUNT), sample_call(signature)).takeover, signature


@pytest.mark.parametrize(
    "signature",
    [
        "setModuleGuard(address)",
        "changeMasterCopy(address)",
        "changeAdmin(address)",
        "upgrade(address,address)",
        "changeProxyAdmin(address,address)",
        "swapOwner(address,address,address)",
    ],
)
def test_a_takeover_inside_a_safe_transaction_names_who_gains(signature):
    (inner,) = decode(str(ACCOUNT), exec_transaction(ACCOUNT, sample_call(signature))).children
    assert inner.status == "understood"
    assert str(PAYEE) in inner.takeover


def test_set_up_code_is_unknown_as_well():
    decoded = decode(str(ACCOUNT), calldata("upgradeToAndCall(address,bytes)", PAYEE, b"1234"))
    assert (decoded.status, decoded.takeover) == ("unknown", f"sets the implementation to {PAYEE}")
