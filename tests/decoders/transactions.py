"""Generated transactions, and eth-account's signature on them."""

from eth_account import Account
from hypothesis import strategies as st

from decoders.primitives import Address
from decoders.transaction import MAX_NONCE, Authorization, Transaction

ACCOUNT = Account.from_key(b"\x07" * 32)

addresses = st.binary(min_size=20, max_size=20).map(Address)
_words = st.binary(min_size=32, max_size=32)


def _unsigned(bits):
    return st.integers(0, 2**bits - 1)


def _tuples(items, min_size=0):
    return st.lists(items, min_size=min_size, max_size=3).map(tuple)


_authorizations = st.builds(
    Authorization, _unsigned(256), addresses, _unsigned(64), _unsigned(1), *[_unsigned(256)] * 2
)


@st.composite
def transactions(draw, kinds=range(5)):
    kind = draw(st.sampled_from(kinds))
    chain_ids = st.integers(1, 2**64)
    max_fee = draw(_unsigned(128))
    return Transaction(
        type=kind,
        chain_id=draw(chain_ids if kind else st.none() | chain_ids),
        nonce=draw(st.integers(0, MAX_NONCE)),
        to=draw(addresses if kind > 2 else st.none() | addresses),
        value=draw(_unsigned(256)),
        data=draw(st.binary(max_size=80)),
        gas=draw(_unsigned(64)),
        max_fee_per_gas=max_fee,
        max_priority_fee_per_gas=draw(st.integers(0, max_fee)) if kind > 1 else max_fee,
        access_list=draw(_tuples(st.tuples(addresses, _tuples(_words)))) if kind else (),
        max_fee_per_blob_gas=draw(_unsigned(128)) if kind == 3 else 0,
        blob_hashes=draw(_tuples(_words, 1)) if kind == 3 else (),
        authorizations=draw(_tuples(_authorizations, 1)) if kind == 4 else (),
    )


def sign(transaction):
    return ACCOUNT.sign_transaction({"from": ACCOUNT.address, **transaction.to_json()})
