"""What the console's pages say of real requests."""

import html
import re
import time

import pytest

from firewall.console.comparison import pair_up
from firewall.console.figures import BAR, amount_of, bar, fee, units
from tests.support.daemon import Refused, http, refused, signed
from tests.support.envelopes import (
    ETHER,
    MAX,
    approval,
    signature_envelope,
    stranger,
    token_domain,
    token_terms,
    typed_data,
)
from tests.support.treasury import DAY, HOSTING, LOOKALIKE, busy_day
from tests.support.visitor import Visitor


@pytest.fixture(scope="module")
def day(tmp_path_factory, world):
    with busy_day(tmp_path_factory, world) as scene:
        yield scene


@pytest.fixture(scope="module")
def page(day):
    visitor = Visitor(day.firewall).sign_in()
    return lambda name: visitor.json(f"pages/{day.paths.get(name, name)}")["html"]


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", markup.replace("</d", " </d"))).split())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("payment", f"Send 25,000 USDC To Hosting provider {HOSTING}"),
        ("payment", "Declared with the same token, amount and addresses"),
        ("payment", "Wait for the operator. large-payment"),
        ("payment", "Network fee At most 0.000"),
        ("lookalike", f"In this request {LOOKALIKE} Hosting provider {HOSTING}"),
        ("swap", "Receive at least 99 DAI"),
        ("swap", "Receive 99.7 DAI"),
        ("swap", "Swap 100 USDC for at least 99 DAI and 1 more step"),
        ("swap", "Spender uniswap-v3-router-02 0x"),
        ("swap", "exactInputSingle"),
        ("owners", "Change who controls an account"),
        ("permit", "Permit spending of 2,500 USDC"),
        ("permit", "details.amount 2500000000"),
        ("hostile", "1,267,650,600,228,229,401,496,703.205376 <i>USDC</i>"),
        ("hostile", "Not in your lists"),
        ("action", "Buy a data set"),
        ("action", "Action wallet.token.transfer for 80 USDC"),
        ("action", f"Amount 80 USDC To Hosting provider {HOSTING}"),
        ("lie", "Differs in recipient and amount"),
        ("tampered", "intent-hash-mismatch"),
        ("confirmed", "Mined in block"),
        ("activity?decision=deny", "Refused Send 4,000 USDC"),
        ("activity?decision=deny", "Refused Intent hash mismatch"),
        ("breakers", "research Tripped"),
        ("mandate", "Limit 40,000 USDC Settled 9,050 Reserved 3,900 Left 27,050"),
        ("policy", "Hold large-payment A person sees every payment"),
        ("intents/none", 'There is no intent "none"'),
        ("refusals/1", "is not a refusal"),
        ("refusals/" + "9" * 30, "no such page"),
    ],
)
def test_a_page_says(page, name, expected):
    assert expected in words(page(name))


def test_activity_can_be_narrowed(page):
    assert "Refused Send" in words(page("activity"))
    assert "Refused Send" not in words(page("activity?agent=trader"))
    assert page("activity?limit=3").count("<li ") == 3


def test_only_the_differing_digits_of_a_lookalike_are_marked(page):
    (shown,) = re.findall("In this request</dt>(.*?)</dd>", page("lookalike"))
    marked = "".join(re.findall("<mark>(.*?)</mark>", shown))
    digits = zip(LOOKALIKE, HOSTING, strict=True)
    assert marked == "".join(own for own, other in digits if own.lower() != other.lower())


def test_a_tokens_own_symbol_is_a_claim_and_a_listed_one_is_not(page):
    def title(name):
        return re.search("<h1.*?</h1>", page(name), re.DOTALL)[0]

    assert '<q class="claim">&lt;i&gt;USDC&lt;/i&gt;</q>' in title("hostile")
    assert "<q" not in title("payment")


def test_no_page_holds_foreign_markup_or_a_hidden_character(day, page):
    for name in day.paths:
        assert not re.search("<img|<b>|<i>|[\u202e\u200b]", page(name)), name
    assert "<U+202E>fdp.exe<U+200B>" in words(page("hostile"))


def test_a_permit_shows_until_when_it_spends(page):
    day = time.strftime("%Y-%m", time.gmtime(time.time() + 90 * DAY - 60))
    assert re.search(r"can be used Until (\d+-\d+)", words(page("permit")))[1] >= day


def test_what_is_no_plain_payment_is_named(serve, world):
    firewall, me = serve(world, ["--bare-transactions", "judge"]), world.new_account()
    visitor = Visitor(firewall).sign_in()

    def newest():
        (link,) = re.findall('href="#/([ir].*?)"', visitor.json("pages/activity?limit=1")["html"])
        return visitor.json(f"pages/{link}")["html"]

    with refused("unbounded-approval"):
        firewall.validate(approval(world, me, world.usdc, stranger(), MAX))
    assert "Allow spending of unlimited USDC" in words(newest())

    firewall.validate(signature_envelope(world, me, "Sign this\nand that", lasts=2 * DAY))
    assert "Sign this<br>and that" in newest() and "With no time limit" in newest()

    unknown = typed_data("Order", token_domain(world, world.usdc), size=("uint256", 1))
    firewall.validate(signature_envelope(world, me, unknown))
    assert "The firewall cannot read all of it" in newest()

    def send_bare(**fields):
        usual = {"chainId": 1, "nonce": 0, "gas": 200_000, "maxPriorityFeePerGas": 1}
        usual["maxFeePerGas"] = 2 * world.w3.eth.gas_price
        with pytest.raises(Refused):
            firewall.rpc("eth_sendRawTransaction", signed(me, usual | fields))

    code = world.batch_delegate.address
    grant = me.sign_authorization({"chainId": 0, "address": code, "nonce": 1})
    send_bare(to=me.address, authorizationList=[grant])
    assert f"{me.address} Code {code} On Every chain" in words(newest())

    send_bare(data="0x00")
    shown = visitor.json(f"pages/held/{firewall.operator('intents')[0]['intentId']}")["html"]
    assert "nothing is claimed. Create a contract Account" in words(shown)


@pytest.mark.parametrize(
    ("asked", "on_the_page", "in_the_terminal"),
    [
        (
            {"amount": "15e2", "token": "usdc"},
            "Amount 1,500 USDC To It names no recipient.",
            "1500 USDC to an unnamed recipient",
        ),
        (
            {"amount": "0.25", "token": "native", "to": HOSTING.lower()},
            f"Amount 0.25 ETH To {HOSTING}",
            f"0.25 ETH to {HOSTING}",
        ),
        ({}, "It names no amount.", "Asks wallet.token.transfer on"),
    ],
)
def test_a_held_question_shows_its_payment_as_the_limits_read_it(
    serve, world, asked, on_the_page, in_the_terminal
):
    firewall, terms = serve(world), token_terms(world, world.usdc, daily="2000 USDC")
    terms["limits"]["native"] = {"daily": "1 ETH"}
    firewall.mandate(**terms, require_mfa=True)
    question = {"action": "transfer", "reason": "Rent"} | asked
    assert http(f"{firewall.url}/api/validate", question)[0] == 202

    (held,) = firewall.operator("intents")
    assert on_the_page in words(Visitor(firewall).sign_in().json("pages/held")["html"])
    assert in_the_terminal in " ".join(firewall.cli("intents", held["intentId"]).stdout.split())


def test_an_unchanged_page_is_not_sent_again(day):
    visitor = Visitor(day.firewall).sign_in()

    def is_sent_again():
        revision = visitor.json("pages/policy")["revision"]
        return "html" in visitor.json(f"pages/policy?seen={revision}")

    # One of the two may straddle a tick of the clock.
    assert not (is_sent_again() and is_sent_again())


def test_claims_are_paired_with_their_closest_movement():
    def moving(to, amount, token="native"):
        return {"kind": "transfer", "token": token, "from": "me", "to": to, "amount": amount}

    actual = [moving("a", "1"), moving("a", "2"), moving("b", "3", "dai")]
    claimed = [moving("a", "2"), moving("a", "5"), moving("c", "4", "usdc")]
    pairs = pair_up(actual, claimed)
    assert [pair.claimed for pair in pairs] == [claimed[1], claimed[0], None, claimed[2]]
    assert [pair.differences for pair in pairs] == [["amount"], [], [], []]


def test_amounts_keep_every_digit():
    assert units(10**30 + 1, 18) == "1,000,000,000,000.000000000000000001"
    assert (units(100, 0), units(0, 6)) == ("100", "0")
    unknown = {"kind": "transfer", "amount": "1500", "bound": "max"}
    assert amount_of(unknown) == ("at most", "1,500", "base units of", "")


def test_a_fee_is_never_understated_nor_what_is_left_overstated():
    assert (fee("123400000000001"), fee("123499999999999", up=False)) == ("0.0001235", "0.0001234")
    assert (fee(str(ETHER)), fee("0"), fee("7")) == ("1", "0", "0.000000000000000007")


@pytest.mark.parametrize(
    ("parts", "widths"),
    [
        ((25, 50, 25), (250, 500)),
        ((0, 0, 0), (0, 0)),
        ((ETHER, 0, 0), (BAR, 0)),
        ((1, 1, ETHER), (4, 4)),
        ((ETHER, 0, 1), (BAR - 4, 0)),
    ],
)
def test_no_part_of_a_bar_rounds_away(parts, widths):
    assert bar(dict(zip(("settled", "reserved", "remaining"), parts, strict=True))) == widths
