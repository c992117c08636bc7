"""Steps and checks that the tests of whole flows share, on a World and one daemon a module."""

import time
from contextlib import contextmanager

from eth_account.messages import encode_typed_data

from tests.decoders.market import fields
from tests.support.daemon import Firewall, codes, signed
from tests.support.envelopes import ETHER, call, movement
from tests.support.genesis import POOL_FEE

USD = 10**6
SOLD, QUOTE, MINIMUM = 100 * USD, 997 * ETHER // 10, 99 * ETHER
"""A swap of usdc for dai."""


@contextmanager
def daemon(tmp_path_factory, node, flags=(), **config):
    firewall = Firewall(tmp_path_factory.mktemp("daemon"), node.url, flags, **config)
    try:
        yield firewall
    finally:
        firewall.kill()
    assert "Traceback" not in firewall.log, firewall.log


def deadline():
    return int(time.time()) + 3600


def balance(token, holder):
    return token.functions.balanceOf(getattr(holder, "address", holder)).call()


def settled(firewall, verdict):
    ended = firewall.ended(verdict)
    assert ended["status"] == "confirmed", ended.get("failure")
    assert firewall.breakers == []
    return ended


def confirmed(firewall, account, built, **options):
    """Carries an envelope out, and sees that the watcher agrees with its receipts."""
    return settled(firewall, firewall.carry_out(account, built, **options))


def held(verdict, code):
    assert (verdict["decision"], verdict.get("code")) == ("hold", code), verdict["risk"]
    assert not verdict.get("transactions")
    return verdict["risk"]["warnings"][0]["message"]


def findings(verdict):
    """Less the two that every unsigned envelope gets."""
    return [c for c in codes(verdict) if c not in ("unsigned-producer", "origin-unverified")]


def send_bare(firewall, world, account, made):
    """Sends a call with no envelope. Returns its intent."""
    price = 2 * world.w3.eth.gas_price
    transaction = made | {
        "chainId": world.chain_id,
        "nonce": world.w3.eth.get_transaction_count(account.address),
        "gas": 1_000_000,
        "gasPrice": price,
    }
    return intent_of(firewall, firewall.rpc("eth_sendRawTransaction", signed(account, transaction)))


def intent_of(firewall, sent_hash):
    return next(
        intent for intent in firewall.operator("intents") if sent_hash in intent["txHashes"]
    )


def approving(token, owner, spender, amount):
    """The call and its movement."""
    made = call(token.functions.approve(getattr(spender, "address", spender), amount))
    return made, movement(token, owner, spender, amount, "approve")


def approve_and_swap(world, account, *, to=None, minimum=MINIMUM, allowance=SOLD):
    """Two calls, and the movements that an honest producer declares for them."""
    router, usdc, dai = world.swap_router02, world.usdc, world.dai
    approve, granted = approving(usdc, account, router, allowance)
    terms = (usdc.address, dai.address, POOL_FEE, to or account.address, SOLD, minimum, 0)
    traded = [movement(usdc, account, router, SOLD), movement(dai, router, account, QUOTE)]
    return [approve, call(router.functions.exactInputSingle(terms))], [granted, *traded]


def rows(calls):
    """An envelope's calls as (to, value, data)."""
    return [(made["to"], int(made["value"], 16), bytes.fromhex(made["data"][2:])) for made in calls]


def typed_data(domain, message, **structs):
    """The first of `structs` is the primary type."""
    types = {name: fields(declaration) for name, declaration in structs.items()}
    return {"domain": domain, "types": types, "primaryType": next(iter(types)), "message": message}


def permit_single(world, spender, amount, **changes):
    details = {"token": world.usdc.address, "amount": amount, "expiration": deadline(), "nonce": 0}
    return typed_data(
        {"name": "Permit2", "chainId": 1, "verifyingContract": world.permit2.address},
        {"details": details | changes, "spender": spender, "sigDeadline": deadline()},
        PermitSingle="PermitDetails details, address spender, uint256 sigDeadline",
        PermitDetails="address token, uint160 amount, uint48 expiration, uint48 nonce",
    )


def sign_as_validated(account, typed, verdict):
    """Signs typed data, after checking that the firewall judged the same digest."""
    assert verdict["decision"] == "allow", verdict["risk"]
    result = account.sign_message(
        encode_typed_data(typed["domain"], typed["types"], typed["message"])
    )
    assert result.message_hash.to_0x_hex() == verdict["digest"]
    return result
