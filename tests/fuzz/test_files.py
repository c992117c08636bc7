"""The files that an operator writes. Each loads, or gives faults that have a line and a column."""

import json
from functools import reduce

import pytest

from firewall import strict_json
from firewall.authoring.stand_ins import stage
from firewall.config.load import ConfigSource
from firewall.config.schema import Limits
from firewall.config.serving import require_servable
from firewall.files import UnusableInput
from firewall.mandates.drafting import read_draft
from firewall.mandates.terms import stored_terms
from firewall.refusal import Refusal
from firewall.settings import Settings
from rules.source.faults import PackError
from rules.source.yaml_tree import parse_yaml, plain
from tests.fuzz.mutations import mutate, mutate_bytes, mutate_text, times
from tests.rules import policies
from tests.rules.policies import NOW, USDC, VENDOR
from tests.rules.samples import SAMPLES

CONFIG = f"""
listen: 127.0.0.1:8545
state_dir: ./state
chains:
  - id: 8453
    upstreams: [http://127.0.0.1:1/key, http://127.0.0.1:2]
    bundler: http://127.0.0.1:3
    websocket: ws://127.0.0.1:1
    contracts: {{weth: [{USDC}]}}
    confirmations: 3
rules: [./team.yaml]
agents:
  trader:
    token_file: ./token
    accounts: [{VENDOR}]
    bare_transactions: judge
    rate_limit: {{requests: 5, per: 1m}}
  other: {{token: another-token, rules: ./team.yaml, shared_accounts: {USDC}}}
relying_services: {{shop: {{token: a-third-token}}}}
producers:
  - id: eip155:1:{VENDOR}
  - {{id: "did:web:a.example", keys: [{{scheme: ed25519, public_key: "0x{"11" * 32}"}}]}}
reads: [txpool_status]
allowed_hosts: wallet.example
upstream_timeout: 1m30s
slippage_bps: 100
operator: {{listen: "[::1]:9545", metrics_token: a-fourth-token}}
notifications:
  - {{url: "http://127.0.0.1:4/hook", secret: whsec_{"A" * 32}, events: [trip, hold]}}
  - {{name: chat, url: "json://127.0.0.1:5/a"}}
audit: {{checkpoint_interval: 1h, denied_inputs: 1 MiB}}
limits: {{body: 2 MiB, pack: 1 MiB, json_depth: 32}}
lifetimes: {{reserved: 15m}}
"""
MANDATE = f"""
agent: trader
chains: [8453]
tokens: {{USDC: {{chain: 8453, address: {USDC}, decimals: 6}}}}
limits:
  USDC: {{per_transaction: 100 USDC, daily: 1_500 USDC, minimum: 0.01 USDC, hold_above: 50000000}}
  native: {{lifetime: 0.05 ETH}}
fees: {{daily: 5 gwei}}
services: {{{VENDOR}: {{daily: [20 USDC, 1 ETH]}}}}
cooldown: 30s
schedule: {{weekdays: mon-fri, hours: 09:00-17:00, time_zone: Europe/Berlin}}
scope: {{actions: [wallet.*], resources: ["a/**"], effect: allow}}
require_mfa: false
escalate: [{{context: amount, above: 10.5, to: operator}}]
expires: 90d
"""
CHANGE = "{limits: {USDC: {daily: 5 USDC, minimum: null}}, expires: 2030-01-01T00:00:00Z}"


def editor(*texts):
    """Makes an edit of one of the texts: to its tree, to its words or to its bytes."""
    trees = [plain(parse_yaml(text, "")) for text in texts]

    def edit(rng):
        index, action = rng.randrange(len(texts)), rng.random()
        if action < 0.6:
            return json.dumps(mutate(rng, trees[index], trees), ensure_ascii=False).encode()
        if action < 0.95:
            return reduce(lambda text, _: mutate_text(rng, text), times(rng), texts[index]).encode()
        return mutate_bytes(rng, texts[index].encode())

    return edit


def refusal(error):
    """Whether it was the YAML or its meaning that was refused."""
    assert all(fault.line >= 1 and fault.column >= 1 and fault.message for fault in error.faults)
    assert all(line.isprintable() for line in str(error).split("\n"))
    return "syntax" if "YAML" in str(error) else "meaning"


def test_packs(fuzz):
    facts = [
        policies.moving(None, None),
        policies.moving(2**256 - 1, kind="approve"),
        policies.calling("f(uint256)", 1),
        policies.calling("transfer(address,uint256)", VENDOR, 5),
        policies.signing(),
        policies.paying_fee(10**9, None),
    ]

    def check(content):
        files = {"pack.yaml": content, "vendors.csv": f"{VENDOR},A vendor"}
        try:
            reviewed = policies.review("", ["baseline"], files, tested=["pack.yaml"], now=NOW)
        except PackError as error:
            return refusal(error)
        assert all(finding.message for each in facts for finding in reviewed.policy.evaluate(each))
        for case in reviewed.suites[0].cases:
            try:
                stage(case, "trader", Limits())
            except Refusal:
                return "a test is refused"
        return "loaded"

    assert {check(text.encode()) for text in SAMPLES} <= {"loaded", "a test is refused"}
    assert fuzz(300, editor(*SAMPLES), check).keys() >= {"loaded", "syntax", "meaning"}


def test_configurations(fuzz, tmp_path):
    """None is served, so nothing that they name is contacted."""
    file = tmp_path / "config.yaml"
    (tmp_path / "token").write_text("a-token")
    (tmp_path / "team.yaml").write_text("pack: team")

    def check(content):
        file.write_bytes(content)
        try:
            config = ConfigSource(file).load()
            require_servable(config, [config.listen])
            Settings(config)
        except PackError as error:
            return refusal(error)
        except UnusableInput as error:
            assert str(error).isprintable()
            return "unusable"
        return "loaded"

    assert check(CONFIG.encode()) == "loaded"
    assert fuzz(1000, editor(CONFIG), check).keys() >= {"loaded", "syntax", "meaning"}


@pytest.mark.parametrize("is_change", [False, True], ids=["new", "change"])
def test_mandates(fuzz, is_change):
    earlier = read_draft(MANDATE, "", NOW).written if is_change else None

    def check(content):
        try:
            draft = read_draft(content.decode(errors="replace"), "mandate.yaml", NOW, earlier)
        except PackError as error:
            return refusal(error)
        # What is stored is read again for every payment.
        assert stored_terms(strict_json.dumps(draft.written)) == draft.terms
        for bucket in draft.terms.buckets.values():
            assert all(type(cap) is int and 0 <= cap < 2**256 for cap in bucket.caps.values())
        draft.terms.is_in_schedule(NOW)
        return "loaded"

    texts = (MANDATE, CHANGE) if is_change else (MANDATE,)
    assert fuzz(800, editor(*texts), check).keys() == {"loaded", "syntax", "meaning"}
