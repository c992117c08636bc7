"""Whatever happens, in whatever order, no window's spending passes its limit.

The daemon's parts run in this process, against a real chain, so that the test can move the clock.
"""

import asyncio
import json
import shutil
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from firewall import clock
from firewall.chain import Chain
from firewall.config.schema import Config
from firewall.decision.report import Denied
from firewall.mandates.office import Office
from firewall.node.errors import NodeError
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.service import Caller, Service
from firewall.settings import Settings
from firewall.store.database import Store
from firewall.watcher.watcher import Watcher
from tests.support.contracts import deploy
from tests.support.envelopes import call, envelope, movement, stranger, token_terms

DAY = 86_400
WINDOWS = {"daily": DAY, "monthly": 30 * DAY, "lifetime": 10**12}
CONFIRMATIONS = 2
LIMIT_CODES = {f"{window}-limit" for window in WINDOWS}


class Spending(RuleBasedStateMachine):
    """The agent spends an owner's allowance, which the owner can pull to make a send revert."""

    def __init__(self, anvil, token, time_now, seen):
        super().__init__()
        self.anvil, self.token, self.time, self.seen = anvil, token, time_now, seen
        self.owner, self.account = anvil.accounts[0], anvil.accounts[1]
        self.snapshot = anvil.rpc("evm_snapshot")
        anvil.rpc("evm_setAutomine", False)
        self.folder, self.loop = Path(tempfile.mkdtemp()), asyncio.new_event_loop()
        self.limits = {"daily": 10, "monthly": 25, "lifetime": 40}
        self.payments = []
        self.start()
        terms = {"agent": "default"} | token_terms(anvil, token, **self.limits)
        self.mandate = self.run(Office(self.runtime).create(json.dumps(terms)))["id"]

    def start(self):
        chain = {"upstreams": [self.anvil.url], "confirmations": str(CONFIRMATIONS)}
        config = Config.model_validate({"chains": [chain], "nonce_gap_wait": "0"})
        self.chain = Chain(config.chains[0], 10)
        self.runtime = Runtime(Settings(config), Store(self.folder / "db"), [self.chain])
        self.service, self.caller = Service(self.runtime), Caller("default", self.chain)
        self.watcher = Watcher(self.runtime, self.chain)

    def stop(self):
        self.run(self.chain.close())
        self.runtime.store.close()

    def teardown(self):
        self.stop()
        self.loop.close()
        shutil.rmtree(self.folder)
        self.anvil.rpc("anvil_dropAllTransactions")
        self.anvil.rpc("evm_revert", self.snapshot)

    def run(self, work):
        return self.loop.run_until_complete(work)

    def attempt(self, work):
        try:
            return self.run(work)
        except (Refusal, Denied, NodeError) as refusal:
            code = refusal.verdict["code"] if isinstance(refusal, Denied) else refusal.code
            assert code not in ("breaker-tripped", "intent-hash-mismatch")
            self.seen.add("limit" if code in LIMIT_CODES else code)
            return None

    def pick(self, index, *statuses):
        found = [p for p in self.payments if p.verdict["status"] in statuses]
        return found[index % len(found)] if found else None

    @rule(amount=st.integers(1, 7), send=st.booleans())
    def validate(self, amount, send):
        payee = stranger()
        pull = call(self.token.functions.transferFrom(self.owner.address, payee, amount))
        declared = movement(self.token.address, self.owner, payee, amount)
        built = envelope(self.anvil, self.account, [pull], [declared])
        built["content"]["validity"]["notAfter"] = self.time.now + 3600
        if verdict := self.attempt(self.service.validate(self.caller, built)):
            paid = SimpleNamespace(
                envelope=built, verdict=verdict, payee=payee, amount=amount, at=None
            )
            self.payments.append(paid)
            if send:
                self.forward(paid)

    def forward(self, payment):
        for entry in payment.verdict.get("transactions", ()):
            raw = bytes(self.account.sign_transaction(entry["transaction"]).raw_transaction)
            self.attempt(self.service.forwarder.send_transaction("default", self.chain, raw))

    @rule(index=st.integers(0, 9))
    def send(self, index):
        if payment := self.pick(index, "reserved", "broadcasted"):
            self.forward(payment)

    @rule(index=st.integers(0, 9))
    def replace(self, index):
        payment = self.pick(index, "reserved", "broadcasted")
        if payment and payment.verdict["transactions"]:
            old = payment.verdict["transactions"][0]["transaction"]
            fees = {
                key: int(old[key], 16) * 5 // 4 for key in ("maxFeePerGas", "maxPriorityFeePerGas")
            }
            options = {"transactions": [fees]}
            verdict = self.attempt(self.service.validate(self.caller, payment.envelope, options))
            if verdict and verdict["intentId"] == payment.verdict["intentId"]:
                payment.verdict = verdict
                self.forward(payment)
                self.seen.add("replaced")

    @rule(seconds=st.sampled_from([60, 901, DAY - 1, DAY, 30 * DAY]))
    def wait(self, seconds):
        self.time.now += seconds

    @rule(blocks=st.integers(1, 3), revert=st.booleans())
    def mine(self, blocks, revert):
        self.allow(0 if revert else 1000)
        self.anvil.rpc("anvil_mine", blocks)
        self.allow(1000)
        self.run(self.watcher.poll())

    def allow(self, amount):
        self.anvil.rpc(
            "anvil_setERC20Allowance",
            self.owner.address,
            self.account.address,
            self.token.address,
            hex(amount),
        )

    @rule(depth=st.integers(1, 3))
    def reorg(self, depth):
        # Deeper than `confirmations`, a reorg can revive spend whose budget was given back.
        is_safe = depth < CONFIRMATIONS or not self.pick(0, "failed")
        if is_safe and self.anvil.w3.eth.block_number - depth > self.time.first_block:
            self.anvil.rpc("anvil_reorg", depth, [])
            self.allow(1000)
            self.run(self.watcher.poll())

    @rule(window=st.sampled_from(sorted(WINDOWS)), limit=st.integers(0, 40))
    def adjust(self, window, limit):
        change = json.dumps({"limits": {"USDC": {window: limit}}})
        if self.attempt(Office(self.runtime).adjust(self.mandate, change)):
            self.limits[window] = limit

    @rule()
    def restart(self):
        self.stop()
        self.start()

    @invariant()
    def no_window_is_past_its_limit(self):
        reserved = 0
        for payment in self.payments:
            before = payment.verdict["status"]
            payment.verdict = self.run(
                self.service.intent(self.caller, payment.verdict["intentId"])
            )
            status = payment.verdict["status"]
            self.seen |= {
                status,
                payment.verdict.get("failure", {}).get("reason"),
                (before, status),
            }
            arrived = self.token.functions.balanceOf(payment.payee).call()
            assert arrived in (0, payment.amount), "an envelope was paid twice"
            assert not arrived or status in ("broadcasted", "confirmed"), "spend was let go"
            payment.at = (payment.at or self.time.now) if status == "confirmed" else None
            reserved += payment.amount * (status in ("reserved", "broadcasted"))
        (budget,) = self.run(self.service.budget(self.caller))["mandates"][0]["budgets"]
        for window, seconds in WINDOWS.items():
            settled = sum(
                p.amount for p in self.payments if p.at and p.at > self.time.now - seconds
            )
            assert (int(budget[window]["settled"]), int(budget[window]["reserved"])) == (
                settled,
                reserved,
            )
            assert settled + reserved <= self.limits[window]


@pytest.mark.timeout(1200)
def test_settled_and_reserved_spend_never_pass_a_limit(anvil, monkeypatch):
    token = deploy(anvil, "Token", "USD Coin", "USDC", 6)
    anvil.send(token.functions.mint(anvil.accounts[0].address, 1000))
    anvil.send(token.functions.approve(anvil.accounts[1].address, 1000))
    time_now = SimpleNamespace(now=int(time.time()), first_block=anvil.w3.eth.block_number)
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: time_now.now))
    seen = set()

    run_state_machine_as_test(
        lambda: Spending(anvil, token, time_now, seen),
        settings=settings(
            max_examples=25,
            stateful_step_count=40,
            derandomize=True,
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
        ),
    )

    reorged = ("confirmed", "broadcasted")
    assert seen >= {"limit", "confirmed", "expired", "reverted", "replaced", reorged}
