"""Each of examples/agents pays once, and is then refused by its mandate."""

import os
import subprocess
import sys

import pytest

from tests.support.anvil import binary
from tests.support.cache import ROOT
from tests.support.envelopes import stranger, token_terms
from tests.support.flows import balance

EXAMPLES = ROOT / "examples/agents"
RUNNERS = {".py": sys.executable, ".mjs": "node", ".sh": "sh"}
AMOUNT = 10_000


@pytest.fixture
def pays_once(crew, world, tmp_path):
    def check(name, payee, *arguments, has_key=False):
        agent = crew.hire(keyless=not has_key)
        agent.mandate(**token_terms(world, world.usdc, daily=str(AMOUNT)))
        environment = {
            "PATH": f"{binary('cast').parent}:{os.environ['PATH']}",
            "HOME": str(tmp_path),
            # Or cast would look selectors up on the web.
            "FOUNDRY_OFFLINE": "true",
            "FIREWALL_URL": agent.keyed_url,
            "PRIVATE_KEY": agent.account.key.to_0x_hex() if has_key else "",
        }
        command = [RUNNERS[(EXAMPLES / name).suffix], EXAMPLES / name, *map(str, arguments)]
        paid, refused = (
            subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
            for _ in range(2)
        )
        assert paid.returncode == 0, paid.stderr
        assert (refused.returncode, "daily-limit: " in refused.stderr) == (1, True), refused.stderr
        assert "Traceback" not in refused.stderr
        assert balance(world.usdc, payee) == AMOUNT
        return paid.stdout

    return check


@pytest.mark.parametrize(
    ("name", "has_key"),
    [
        ("with_client.py", True),
        ("with_web3.py", False),
        ("with_web3.py", True),
        ("with_viem.mjs", False),
        ("with_viem.mjs", True),
        ("with_cast.sh", False),
    ],
)
def test_a_payment(pays_once, world, name, has_key):
    payee = stranger()
    shown = pays_once(name, payee, world.usdc.address, payee, AMOUNT, has_key=has_key)
    assert world.w3.eth.get_transaction_receipt(shown.split()[-1]).to == world.usdc.address


def test_a_purchase(pays_once, world):
    from tests.support.x402_market import market

    with market(world, {"/goods": (payee := stranger(), "eip3009", 300)}) as url:
        assert "the goods" in pays_once("with_x402.py", payee, f"{url}/goods", world.usdc.address)
