import copy
from collections import Counter

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from decoders.model import LimitExceeded, Malformed
from decoders.primitives import parse_address, parse_bytes
from decoders.recovery import recover_address
from decoders.signatures.eip712 import read_typed_data
from tests.decoders.signatures.messages import SIGNER, SPENDER, TOKEN, decode, permit, typed
from tests.support.data import rows


@pytest.fixture(scope="module")
def public():
    readable = []
    for row in rows("typed_data.jsonl"):
        try:
            read_typed_data(row["typedData"])
        except Malformed:
            continue
        readable.append(row)
    return readable


def test_unknown_typed_data_is_unknown_and_keeps_its_fields():
    signature = decode(typed("Vote(address from,uint32 choice)", {"from": SIGNER, "choice": "2"}))
    assert (signature.status, signature.protocol, signature.movements) == ("unknown", None, ())
    assert signature.error == "no decoder knows this Vote type"
    assert signature.fields == {"from": SIGNER, "choice": 2}
    assert signature.domain == {"chainId": 1, "verifyingContract": TOKEN}


@pytest.mark.parametrize(
    "members",
    [
        "address spender,address owner,uint256 value,uint256 nonce,uint256 deadline",
        "address owner,address spender,uint128 value,uint256 nonce,uint256 deadline",
    ],
    ids=["reordered", "retyped"],
)
def test_a_familiar_name_on_another_type_is_not_trusted(members):
    signature = decode(typed(f"Permit({members})", permit()["message"]))
    assert (signature.status, signature.movements) == ("unknown", ())


def test_a_known_type_needs_a_verifying_contract_that_is_an_address():
    absent = {**permit(), "domain": {"chainId": 1}}
    as_text = {**permit(), "domain": {"verifyingContract": str(TOKEN)}}
    as_text["types"]["EIP712Domain"] = [{"name": "verifyingContract", "type": "string"}]
    for data in (absent, as_text):
        assert decode(data).error == "the domain has no verifyingContract address"


def test_unused_types_do_not_hide_a_known_one():
    data = permit()
    data["types"]["Decoy"] = [{"name": "a", "type": "bool"}]
    assert decode(data).movements[0].recipient == SPENDER


def test_public_messages_are_recognised_by_protocol(public):
    found = Counter()
    for row in public:
        chain_id = read_typed_data(row["typedData"]).domain.get("chainId", 1)
        found[decode(row["typedData"], chain_id=chain_id).protocol] += 1
    assert found == {
        "erc2612": 58,
        "dai-permit": 2,
        "erc3009": 6,
        "permit2": 31,
        "uniswapx": 4,
        "cow": 3,
        "safe": 19,
        None: 111,
    }


def test_mined_signatures_recover_to_the_owner_of_their_grants(public):
    mined = [row for row in public if "signature" in row]
    assert len(mined) == 16
    for row in mined:
        signer, raw = parse_address(row["signer"]), parse_bytes(row["signature"])
        signature = decode(row["typedData"], signer)
        r, s = int.from_bytes(raw[:32]), int.from_bytes(raw[32:64])
        owner = recover_address(signature.digest, r, s, raw[64] - 27)
        assert [grant.source for grant in signature.movements] == [owner]


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from(["0x", "0", "0x" + "00" * 20, str(2**256 - 1), "uint8[]", "EIP712Domain"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)


def places(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


@seed(5)
@settings(max_examples=500, deadline=None)
@given(data=st.data())
def test_damaged_data_is_refused_cleanly_or_signs_differently(public, data):
    original = public[data.draw(st.integers(0, len(public) - 1))]["typedData"]
    damaged = copy.deepcopy(original)
    spots = list(places(damaged))
    parent, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    if data.draw(st.booleans()):
        parent[key] = data.draw(JUNK)
    else:
        del parent[key]
    try:
        after = decode(damaged)
    except (Malformed, LimitExceeded):
        return
    before = decode(original)
    assert after.digest != before.digest or after == before
