"""Recipients that are made to look like familiar ones."""

import pytest
from eth_utils import to_checksum_address

from tests.support.contracts import deploy
from tests.support.daemon import refused
from tests.support.envelopes import approval, call, envelope, movement, payment, stranger
from tests.support.flows import SOLD, approving, confirmed, daemon, held, send_bare, settled

VENDOR = stranger()


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world):
    pack = tmp_path_factory.mktemp("packs") / "team.yaml"
    pack.write_text(f"pack: team\nversion: 1\nlists:\n  vendors: [{VENDOR}]\n")
    flags, rules = ["--bare-transactions", "judge"], ["baseline", str(pack)]
    with daemon(tmp_path_factory, world, flags, rules=rules) as running:
        yield running


def lookalike(address):
    return to_checksum_address(address[:6] + stranger()[6:-4] + address[-4:])


def labelling(built, address, **more):
    party = {"address": address, "role": "recipient", "label": "Our vendor"}
    built["content"]["metadata"]["counterparties"] = [
        party | {"labelSource": "contact_book"} | more
    ]
    return built


def test_a_lookalike_of_a_listed_address_is_held_whatever_its_label(firewall, world, me):
    fake = lookalike(VENDOR)
    verdict = firewall.validate(labelling(payment(world, me, fake), fake))

    message = held(verdict, "lookalike-address")
    assert fake in message and VENDOR in message
    (shown,) = verdict["movements"]
    assert (shown["resembles"], shown.get("toLabel")) == (VENDOR, None)
    held(firewall.validate(approval(world, me, world.usdc, fake, SOLD)), "lookalike-address")
    with refused("approval-required", world):
        send_bare(firewall, world, me, call(fake, value=1))

    ended = confirmed(firewall, me, labelling(payment(world, me, VENDOR), VENDOR))
    assert "vendors" in ended["movements"][0]["toLabel"]


def test_a_payee_becomes_familiar_once_a_payment_is_confirmed(firewall, world, me):
    payee = stranger()
    fake = lookalike(payee)
    assert firewall.rpc("firewall_explain", payment(world, me, fake))["decision"] == "allow"
    confirmed(firewall, me, payment(world, me, payee, SOLD, world.usdc))

    verdict = firewall.validate(payment(world, me, fake))
    assert payee in held(verdict, "lookalike-address")
    confirmed(firewall, me, payment(world, me, payee))

    approved = firewall.operator("approve", intent_id=verdict["intentId"])
    firewall.send(me, approved)
    settled(firewall, approved)
    assert firewall.validate(payment(world, me, fake))["decision"] == "allow"


def test_a_lookalike_that_an_unknown_contract_would_pay_is_held(firewall, world, me):
    broker, usdc, payee = deploy(world, "Broker"), world.usdc, stranger()
    confirmed(firewall, me, payment(world, me, payee))
    fake = lookalike(payee)
    approve, granted = approving(usdc, me, broker, SOLD)
    calls = [approve, call(broker.functions.pay(usdc.address, fake, SOLD))]
    built = envelope(world, me, calls, [granted, movement(usdc, me, fake, SOLD)])
    held(firewall.validate(built), "lookalike-address")


def test_a_lookalike_of_the_account_itself_or_one_that_the_producer_flags(firewall, world, me):
    held(firewall.validate(payment(world, me, lookalike(me.address))), "lookalike-address")
    payee, warning = stranger(), {"similarTo": stranger(), "distance": 2}
    flagged = labelling(payment(world, me, payee), payee, similarityWarning=warning)
    held(firewall.validate(flagged), "lookalike-address")
