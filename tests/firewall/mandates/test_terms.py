from datetime import UTC, datetime
from importlib import resources

import pytest

from firewall.mandates.document import Scope
from firewall.mandates.drafting import read_draft
from firewall.mandates.scope import Action, in_scope
from rules.source.faults import PackError

TOKEN = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"
VENDOR = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
HEAD = f"agent: a\ntokens: {{USDC: {{chain: 8453, address: {TOKEN}, decimals: 6}}}}\n"


def terms(text, now=0):
    return read_draft(HEAD + text, "m.yaml", now).terms


@pytest.mark.parametrize(
    ("written", "amount"),
    [
        ("1.5 USDC", 1_500_000),
        ("1_000 usdc", 10**9),
        ("7", 7),
        ("0 USDC", 0),
        (str(2**255), 2**255),
    ],
)
def test_amounts_are_exact(written, amount):
    bucket = terms(f"limits: {{usdc: {{Daily: {written}}}}}").buckets[f"8453:{TOKEN.lower()}"]
    assert bucket.caps == {"daily": amount}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            'limits: {USDC: {daily: "1,000 USDC"}}',
            "m.yaml:3:17: limits.USDC.daily is not an amount",
        ),
        ("limits: {USDC: {daily: 0.0000001 USDC}}", "is not an amount"),
        ("limits: {USDC: {daily: -1}}", "must be between"),
        ("limits: {USDC: {daily: 1 ETH}}", "is in ETH, where USDC is meant"),
        ("limits: {USDC: {dayly: 1 USDC}}", "Did you mean"),
        ("limits: {USDT: {daily: 1}}", "not under tokens. Did you mean"),
        ("limits: {USDC: {minimum: 1}}", "sets no limit"),
        ("limits: {USDC: }", "sets no limit"),
        ("limits: {native: {daily: 1}, ETH: {daily: 2}}", "has limits twice"),
        (f"services: {{{VENDOR}: {{daily: 1 USDC}}}}", "which has no limits"),
        (f"services: {{{VENDOR}: {{daily: 5}}}}", "must name its token"),
        (f"services: {{{VENDOR}: , {VENDOR.lower()}: }}", "is listed twice"),
        (f"services: [{VENDOR.replace('C5', 'c5')}]", "checksum"),
        ("services:", "is empty"),
        ("cooldown: -1s", "cooldown"),
        ("scope: {actions: a.*.b}", "the only wildcard"),
        ("schedule: {time_zone: Mars/Olympus}", "time_zone"),
    ],
)
def test_a_fault_is_named_with_its_place(text, cause):
    with pytest.raises(PackError, match=cause):
        terms(text)


def test_a_duration_runs_from_creation():
    assert terms("expires: 90d", now=100).document.expires == 100 + 90 * 86_400
    assert terms("expires: 2030-01-01").document.expires == 1893456000


@pytest.mark.parametrize(
    ("utc", "is_in"),
    [
        ("2026-01-05T08:00", True),
        ("2026-01-05T07:59", False),
        ("2026-07-06T07:00", True),
        ("2026-01-04T12:00", False),
    ],
)
def test_a_schedule_is_in_its_own_time_zone(utc, is_in):
    office = terms("schedule: {weekdays: mon-fri, hours: 09:00-17:00, time_zone: Europe/Berlin}")
    assert (
        office.is_in_schedule(datetime.fromisoformat(utc).replace(tzinfo=UTC).timestamp()) is is_in
    )


def test_the_example_loads_as_it_is_and_with_its_comments_taken_out():
    text = (resources.files("firewall.config") / "mandate.example.yaml").read_text()
    lines = (
        line.replace("# ", "", 1) if ": " in line or line.endswith(":") else line
        for line in text.split("\n")[2:]
    )
    assert len(read_draft(text, "m", 0).terms.buckets) == 2
    assert len(read_draft("\n".join(lines), "m", 0).terms.buckets) == 4


@pytest.mark.parametrize(
    ("pattern", "resource", "matches"),
    [
        ("p:1/*", "p:1/zone:A", True),
        ("p:1/*", "p:1/zone:A/room:2", False),
        ("p:1/**", "p:1/zone:A/room:2", True),
        ("p:{id}/x", "p:12/x", True),
        ("p:{id}/x", "p:1:2/x", False),
        ("p:*", "p:", True),
        ("p:1", "p:12", False),
        ("p:1", "P:1", False),
        ("a.c", "abc", False),
        (f"**/to:{VENDOR}", f"eip155:1/to:{VENDOR.lower()}", True),
        ("**a" * 50 + "b", "a" * 2000, False),
    ],
)
def test_resource_wildcards(pattern, resource, matches):
    assert in_scope(Scope(resources=(pattern,)), Action("wallet.x", resource)) is matches
