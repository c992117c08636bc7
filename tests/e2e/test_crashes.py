"""Nothing unvalidated leaves, and nothing is lost, when the daemon or its disk fails."""

import http.client
import os
import random
import re
import resource
import threading
import time
from collections import Counter

import pytest

from tests.support.daemon import Refused, refused, until
from tests.support.envelopes import payment, stranger

KILLS = int(os.environ.get("CRASH_KILLS", "20"))
AMOUNT = 1000


class Payer(threading.Thread):
    """Pays one envelope after another, and tries each again until it is known to be sent."""

    def __init__(self, firewall, anvil, account):
        super().__init__(daemon=True)
        self.firewall, self.anvil, self.account = firewall, anvil, account
        self.payees, self.surprises, self.is_stopping = [], [], False

    def run(self):
        while not self.is_stopping:
            self.payees.append(stranger())
            honest = payment(self.anvil, self.account, self.payees[-1], AMOUNT, lasts=7200)
            while not self.pay(honest) and not self.surprises:
                time.sleep(0.05)

    def pay(self, honest):
        try:
            self.firewall.send(self.account, self.firewall.validate(honest))
        except (OSError, http.client.HTTPException):
            return False
        except Refused as refusal:
            is_ordinary = refusal.code in ("nonce-gap", "no-intent", "replayed-envelope", None)
            if not is_ordinary:
                self.surprises.append(refusal)
                self.is_stopping = True
            return refusal.code == "replayed-envelope"
        return True


@pytest.mark.timeout(300 + 60 * KILLS)
def test_kills_at_random_moments_lose_nothing_and_pay_nothing_twice(serve, anvil):
    accounts, rng = anvil.accounts[1:4], random.Random(5)
    firewall = serve(anvil, agents={"trader": {"accounts": [a.address for a in accounts]}})
    payers = [Payer(firewall, anvil, account) for account in accounts for _ in range(2)]
    for payer in payers:
        payer.start()
    mined, seen_blocks = [], 0

    def check():
        nonlocal seen_blocks
        head = anvil.w3.eth.block_number
        for number in range(seen_blocks + 1, head + 1):
            mined.extend(anvil.rpc("eth_getBlockByNumber", hex(number), True)["transactions"])
        seen_blocks = head
        trail = firewall.cli("audit", "export").stdout
        released = set(
            re.findall(r'"type":"released".*?"hash":"(0x\w{64})"', trail.replace("\\", ""))
        )
        assert {transaction["hash"] for transaction in mined} <= released
        assert max(Counter(transaction["to"] for transaction in mined).values(), default=1) == 1
        assert firewall.breakers == []
        assert firewall.cli("audit", "verify").returncode == 0

    for kill in range(KILLS):
        time.sleep(rng.uniform(0.05, 0.6))
        firewall.kill()
        firewall.start()
        # Each check reads the whole trail, so a long run makes few of them.
        if kill < 20 or kill % 100 == 0:
            check()

    for payer in payers:
        payer.is_stopping = True
    for payer in payers:
        payer.join(60)
    assert [payer.surprises for payer in payers] == [[]] * len(payers)
    until(lambda: firewall.operator("status")["intents"]["broadcasted"] == 0, 120)
    check()
    confirmed = firewall.operator("intents", status="confirmed", limit=10**6)
    assert {v["receipts"][0]["hash"] for v in confirmed} == {t["hash"] for t in mined}
    assert len(mined) > KILLS


def test_with_the_disk_full_nothing_is_forwarded_and_nothing_is_lost(serve, relay_to, anvil, payer):
    firewall = serve(node := relay_to(anvil))
    verdict = firewall.validate(payment(anvil, payer))
    unlimited = (resource.RLIM_INFINITY, resource.RLIM_INFINITY)
    # The journal is past this size already, so the kernel now refuses every write to it.
    resource.prlimit(firewall.process.pid, resource.RLIMIT_FSIZE, (32_768, resource.RLIM_INFINITY))

    with refused("store-unavailable", anvil):
        firewall.send(payer, verdict)
    with refused("store-unavailable", anvil):
        firewall.validate(payment(anvil, payer))
    with refused("no-intent", anvil):
        firewall.send(payer, verdict, nonce=7)
    assert firewall.rpc("eth_blockNumber") == "0x0"
    assert node.count("eth_sendRawTransaction") == 0
    assert firewall.operator("status")["storeError"]

    resource.prlimit(firewall.process.pid, resource.RLIMIT_FSIZE, unlimited)
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert len(firewall.operator("intents")) == 1
    assert firewall.cli("audit", "verify").returncode == 0


def test_a_stop_straight_after_the_start_is_not_lost(firewall):
    for _ in range(5):
        assert firewall.stop() == 0
        firewall.start()
