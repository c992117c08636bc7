import json

import pytest

from firewall.anchors.ceiling import MOST_RECIPIENTS, Ceiling, ceilings, off_chain
from firewall.mandates.document import AssetCaps, Document
from firewall.mandates.terms import stored_terms

TOKEN = {"chain": "1", "address": "0x" + "11" * 20, "decimals": "6"}
VENDOR = "0x" + "22" * 20


def terms(name="USDC", caps=None, **more):
    limits = {name: {"daily": "5"} | (caps or {}), "native": {"daily": "5"}}
    return stored_terms(
        json.dumps({"agent": "a", "tokens": {name: TOKEN}, "limits": limits} | more)
    )


def token_ceiling(of):
    return next(each for each in ceilings(of).values() if each.token != "native")


RESTRICTIONS = {
    "fees": {"daily": "1"},
    "services": {VENDOR: {"daily": "1 USDC"}},
    "expires": "4000000000",
    "cooldown": "30s",
    "schedule": {"weekdays": "mon-fri"},
    "scope": {"actions": "wallet.token.transfer"},
    "require_mfa": "true",
    "escalate": [{"context": "risk", "above": "1"}],
}


def test_no_key_of_a_mandate_goes_unmentioned():
    """A new restriction must be anchored, or else be named as one that is not."""
    descriptive = {"agent", "delegate", "principal", "status", "chains", "tokens", "limits"}
    assert Document.model_fields.keys() - descriptive == RESTRICTIONS.keys()
    plain = terms()
    assert list(off_chain(token_ceiling(plain), plain)) == []
    changes = [{key: value} for key, value in RESTRICTIONS.items()]
    for change in changes + [{"caps": {key: "3"}} for key in AssetCaps.model_fields]:
        changed = terms(**change)
        ceiling = token_ceiling(changed)
        assert ceiling != token_ceiling(plain) or list(off_chain(ceiling, changed)), change


def test_too_many_recipients_stay_off_chain_for_a_token_and_it_says_so():
    many = terms(services={f"0x{n + 1:040x}": {} for n in range(MOST_RECIPIENTS + 1)})
    assert token_ceiling(many).recipients is None
    assert "the chain allows any recipient" in next(off_chain(token_ceiling(many), many))
    assert len(ceilings(many)["native"].recipients) == MOST_RECIPIENTS + 1


@pytest.mark.parametrize("more", [{}, RESTRICTIONS])
def test_a_stored_ceiling_still_matches_its_mandate(more):
    ceiling = token_ceiling(terms(caps={"lifetime": str(2**256 - 1)}, **more))
    assert Ceiling.from_json(ceiling.to_json()) == ceiling


def test_renaming_a_token_does_not_outdate_its_anchor():
    assert token_ceiling(terms("Dollar")) == token_ceiling(terms())
