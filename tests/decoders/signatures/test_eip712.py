import time

import pytest
from eth_account.messages import encode_typed_data
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from decoders.model import Malformed
from decoders.primitives import keccak, to_hex
from decoders.signatures.eip712 import read_typed_data
from tests.decoders.signatures.messages import TOKEN, permit, typed
from tests.support.data import rows

UNSIGNED_COUNT = (
    "message has 'totalOriginalConsiderationItems', which OrderComponents does not declare"
)
REFUSED = {
    # A wallet would show these keys, and the signature would not cover them.
    "ledger-app/01-addresses_array_mail-data": "message has 'id', which Mail does not declare",
    "trustwallet/eip712_walletconnect": "domain has 'chainId', which EIP712Domain does not declare",
    "trustwallet/seaport_712": UNSIGNED_COUNT,
    "gem/eip712_seaport": UNSIGNED_COUNT,
    # 63 digits for 32 bytes: the missing one could go at either end.
    "ledger-app/14-rabby_bug-data": (
        "message.basicCollections[0].fee must be 0x followed by an even number of hex digits"
    ),
}


def one(kind, value):
    return typed(f"Note({kind} item)", {"item": value})


def test_public_digests_match_and_each_refusal_has_its_cause():
    refused = {}
    for row in rows("typed_data.jsonl"):
        try:
            assert to_hex(read_typed_data(row["typedData"]).digest) == row["digest"], row["id"]
        except Malformed as fault:
            refused[row["id"]] = str(fault)
    assert refused == REFUSED


def hex_of(size):
    return st.binary(min_size=size, max_size=size).map(to_hex)


def written(low, high):
    numbers = st.integers(low, high) | st.sampled_from([low, high])
    return numbers | numbers.map(str) | st.integers(0, high).map(hex)


ELEMENTARY = {
    "address": hex_of(20),
    "bool": st.booleans(),
    "string": st.text(max_size=8),
    "bytes": st.binary(max_size=40).map(to_hex),
    "bytes1": hex_of(1),
    "bytes32": hex_of(32),
    "uint8": written(0, 255),
    "uint256": written(0, 2**256 - 1),
    "int24": written(-(2**23), 2**23 - 1),
    "int256": written(-(2**255), 2**255 - 1),
}


@st.composite
def typed_data(draw):
    values, types = dict(ELEMENTARY), {}
    for name in draw(st.permutations(["Mail", "Mail2", "Person", "asset"])):
        members = {}
        for index in range(draw(st.integers(1, 3))):
            kind = draw(st.sampled_from(list(values)))
            value = values[kind]
            for length in draw(st.lists(st.sampled_from([0, 1, 2]), max_size=2)):
                kind += f"[{length or ''}]"
                value = st.lists(value, min_size=length, max_size=length or 1)
            types.setdefault(name, []).append({"name": f"m{index}", "type": kind})
            members[f"m{index}"] = value
        values[name] = st.fixed_dictionaries(members)
    # eth-account refuses types that the primary one does not reach.
    types["Root"] = [{"name": f"a{name}", "type": f"{name}[]"} for name in types]
    message = {f"a{name}": draw(st.lists(values[name], max_size=1)) for name in list(types)[:-1]}
    parts = {
        "salt": values["bytes32"],
        "chainId": values["uint256"],
        "name": values["string"],
        "verifyingContract": values["address"],
    }
    domain = draw(st.fixed_dictionaries({}, optional=parts))
    return {"types": types, "primaryType": "Root", "domain": domain, "message": message}


@seed(4)
@settings(max_examples=100, deadline=None)
@given(typed_data())
def test_the_digest_is_the_one_that_eth_account_signs(data):
    theirs = encode_typed_data(data["domain"], data["types"], data["message"])
    assert read_typed_data(data).digest == keccak(b"\x19\x01" + theirs.header + theirs.body)


@pytest.mark.parametrize("chain_id", [137, "137", "0x89", "0x0089"])
def test_a_chain_id_is_one_integer_however_it_is_written(chain_id):
    read = read_typed_data(typed("Note()", {}, chainId=chain_id))
    assert read.domain == {"chainId": 137, "verifyingContract": TOKEN}
    assert read.digest == read_typed_data(typed("Note()", {}, chainId=137)).digest


@pytest.mark.parametrize(
    "junk",
    [
        "1x",
        "0x1g",
        "1 ",
        " 1",
        "1\n",
        "1_0",
        "+1",
        "1e3",
        "1.0",
        "",
        "0x",
        "\u0661",
        1.0,
        True,
        None,
    ],
)
def test_junk_in_a_number_is_refused(junk):
    with pytest.raises(Malformed, match=r"domain\.chainId must be an integer"):
        read_typed_data(typed("Note()", {}, chainId=junk))


@pytest.mark.parametrize(
    "disguise", [int.from_bytes(TOKEN), str(int.from_bytes(TOKEN)), TOKEN.hex(), "0x1", "dai.eth"]
)
def test_an_address_that_is_not_twenty_bytes_of_hex_is_refused(disguise):
    with pytest.raises(Malformed, match=r"domain\.verifyingContract must be an address"):
        read_typed_data(typed("Note()", {}, disguise))
    with pytest.raises(Malformed, match=r"message\.spender must be an address"):
        read_typed_data(permit(spender=disguise))


def with_domain_type(*members, **domain):
    data = typed(f"Note()EIP712Domain({','.join(members)})", {})
    return {**data, "domain": domain}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([], "typed data must be an object"),
        ({**permit(), "types": None}, "types must be an object"),
        ({**permit(), "domain": "x"}, "domain must be an object"),
        ({**permit(), "message": None}, "message must be an object"),
        ({**permit(), "primaryType": "Other"}, "primaryType must name"),
        ({**permit(), "primaryType": ["Permit"]}, "primaryType must name"),
        ({**permit(), "primaryType": "EIP712Domain"}, "primaryType must name"),
        (permit(Value=0), "message has 'Value', which Permit does not declare"),
        (permit(**{"a\n\u202e": 0}), r"message has 'a\\n\\u202e'"),
        (typed("Note(uint8 a)", {}), r"message\.a is missing"),
        (typed("A(B[] b)B(bool c)", {"b": [{"c": True, "d": 1}]}), r"message\.b\[0\] has 'd'"),
        (typed("Note()", {}, chain=1), "domain has 'chain'"),
        (with_domain_type("string name", name="x", chainId=1), "domain has 'chainId'"),
        (with_domain_type("uint256 chainId"), r"domain\.chainId is missing"),
        (with_domain_type("bool chainId", chainId=True), "declared as an integer"),
        (with_domain_type("string chainId", chainId="1"), "declared as an integer"),
        (one("uint8", 256), "outside the range of uint8"),
        (one("uint256", "-1"), "outside the range"),
        (one("uint256", str(2**256)), "outside the range"),
        (one("uint256", "9" * 5000), "must be an integer"),
        (one("int8", 128), "outside the range of int8"),
        (one("int8", -129), "outside the range"),
        (one("int8", "0xff"), "outside the range"),
        (one("string", 5), "must be a string"),
        (one("string", "\ud800"), "lone surrogate"),
        (one("bytes", "hello"), "must be 0x"),
        (one("bytes4", "0x01"), "must be 4 bytes"),
        (one("uint8[]", "0x01"), "must be a list"),
        (one("uint8[2][]", [[1, 2], [3]]), r"message\.item\[1\] must have 2 items"),
        (typed("A(A next)", {"next": None}), r"message\.next must be an object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_loose_data_is_refused_by_its_path(data, cause):
    with pytest.raises(Malformed, match=cause):
        read_typed_data(data)


def linked(depth):
    message = {"next": []}
    for _ in range(depth):
        message = {"next": [message]}
    return {**typed("Node(Node[] next)", {}), "message": message}


def test_a_type_may_refer_to_itself():
    read = read_typed_data(linked(2))
    assert read.encoded_type == "Node(Node[] next)"
    assert read.message == {"next": ({"next": ({"next": ()},)},)}


@pytest.mark.parametrize(
    ("data", "cause"),
    [(linked(5000), "levels deep"), (typed("A(B[] b)B()", {"b": [{}] * 100_000}), "20000 values")],
    ids=["deep", "wide"],
)
def test_huge_data_is_refused_quickly(data, cause):
    started = time.process_time()
    with pytest.raises(Malformed, match=cause):
        read_typed_data(data)
    assert time.process_time() - started < 3
