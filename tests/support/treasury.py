"""A daemon with a treasury's pack, and a day of its requests for the console to show."""

import time
from contextlib import contextmanager
from types import SimpleNamespace

from eth_utils import to_checksum_address

from tests.support.contracts import deploy
from tests.support.daemon import http, refused
from tests.support.envelopes import (
    call,
    envelope,
    movement,
    payment,
    signature_envelope,
    stranger,
    token_terms,
)
from tests.support.flows import USD, approve_and_swap, daemon, permit_single

HOSTING = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
LOOKALIKE = to_checksum_address("0x709979e4b2a6f3d85c1b94e7a3c26f58b1dc79c8")
HOSTILE = '<img src=x onerror="alert(1)"><b>Refund</b> \u202efdp.exe\u200b'
DAY = 86_400
PACK = """
pack: treasury
version: 3
tokens:
  USDC: {chain: 1, address: %s, decimals: 6}
  DAI: {chain: 1, address: %s, decimals: 18}
lists:
  vendors: {file: vendors.csv}
rules:
  - id: large-payment
    description: A person sees every payment of over 5,000 USDC.
    each: movement
    when: {kind: transfer, direction: out, amount: {gt: 5_000 USDC}}
    verdict: hold
    message: "{amount} is over the 5000 USDC that an agent may pay alone"
    remedy: Wait for the operator.
"""


def described(built, text):
    built["content"]["description"]["short"] = text
    return built


@contextmanager
def treasury(tmp_path_factory, world, **config):
    """A daemon whose pack names two tokens and a vendor, and holds large payments."""
    folder = tmp_path_factory.mktemp("packs")
    (folder / "treasury.yaml").write_text(PACK % (world.usdc.address, world.dai.address))
    (folder / "vendors.csv").write_text(f"address,label\n{HOSTING},Hosting provider\n")
    rules = ["baseline", str(folder / "treasury.yaml")]
    with daemon(tmp_path_factory, world, rules=rules, **config) as running:
        yield running


@contextmanager
def busy_day(tmp_path_factory, world):
    """Three agents, with something of every kind to show. `paths` names the pages."""
    accounts = {name: world.new_account() for name in ("payments", "trader", "research")}
    safe, usdc = world.new_safe(accounts["trader"]), world.usdc
    agents = {name: {"token": name * 4, "accounts": [a.address]} for name, a in accounts.items()}
    agents["trader"]["accounts"].append(safe.address)
    with treasury(tmp_path_factory, world, agents=agents) as firewall:
        payer, trader, researcher = accounts.values()
        pays, trades, researches = (firewall.agent(name * 4) for name in accounts)
        paths = {name: name for name in ("activity", "breakers", "mandates", "policy")}

        def hold(name, agent, built, text, **options):
            verdict = agent.validate(described(built, text), **options)
            assert verdict["decision"] == "hold", verdict["risk"]
            paths[name] = f"held/{verdict['intentId']}"

        def bill(to, dollars):
            return payment(world, payer, to, dollars * USD, usdc, lasts=3600)

        limits = {"daily": "40000 USDC", "monthly": "150000 USDC", "per_transaction": "30000 USDC"}
        terms = token_terms(world, usdc, **limits) | {"fees": {"daily": "0.005 ETH"}}
        paths["mandate"] = f"mandates/{firewall.mandate(agent='payments', **terms, expires='90d')}"
        paths["new-mandate"] = "mandates/new"
        for dollars in (4_800, 4_250):
            paid = pays.carry_out(payer, described(bill(HOSTING, dollars), "Pay for storage"))
        paths["confirmed"] = f"intents/{paid['intentId']}"
        pays.validate(described(bill(HOSTING, 3_900), "Pay for bandwidth"))

        hold("payment", pays, bill(HOSTING, 25_000), "Pay invoice 2291 for a year of hosting")
        hold("lookalike", pays, bill(LOOKALIKE, 1_200), "Pay the hosting provider for March")
        swap = envelope(world, trader, *approve_and_swap(world, trader), lasts=2 * DAY)
        hold("swap", trades, swap, "Swap 100 USDC for DAI on Uniswap")
        owners = envelope(world, safe, [call(safe.functions.addOwnerWithThreshold(stranger(), 1))])
        hold("owners", trades, owners, "Routine maintenance", signer=trader.address)
        spender, until = world.universal_router.address, int(time.time()) + 90 * DAY
        typed = permit_single(world, spender, 2_500 * USD, expiration=until)
        granted = [movement(usdc, trader, spender, 2_500 * USD, "permit")]
        hold("permit", trades, signature_envelope(world, trader, typed, granted), "Let it trade")
        fake = deploy(world, "Token", "USD Coin", "<i>USDC</i>", 6)
        world.send(fake.functions.mint(trader.address, 2**100))
        odd = payment(world, trader, stranger(), 2**100, fake, lasts=2 * DAY)
        hold("hostile", trades, odd, HOSTILE, reason="W" * 300)

        small = token_terms(world, usdc, daily="500 USDC", hold_above="50 USDC")
        firewall.mandate(agent="research", **small, services={HOSTING: {"daily": "200 USDC"}})
        firewall.mandate(True, agent="trader", limits={"native": {"daily": "2 ETH"}})
        question = {"action": "transfer", "reason": "Buy a data set", "to": HOSTING}
        question |= {"amount": "80", "token": "USDC"}
        assert http(f"{firewall.url}/api/validate", question, researches.headers)[0] == 202
        paths["action"] = f"held/{firewall.operator('intents')[0]['intentId']}"

        lie = bill(stranger(), 4_000)
        lie["content"]["metadata"]["tokenMovements"] = [movement(usdc, payer, HOSTING, 40 * USD)]
        with refused("movement-mismatch"):
            pays.validate(described(lie, "Pay 40 USDC for hosting"))
        paths["lie"] = f"refusals/{firewall.operator('summary')['seq']}"
        allowed = researches.validate(payment(world, researcher, HOSTING, 20 * USD, usdc))
        with refused("intent-hash-mismatch"):
            researches.send(researcher, allowed, to=stranger())
        paths["tampered"] = f"refusals/{firewall.operator('summary')['seq']}"
        yield SimpleNamespace(firewall=firewall, paths=paths)
