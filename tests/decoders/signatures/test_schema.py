import pytest

from decoders.model import Malformed
from decoders.signatures.schema import MAX_MEMBERS, MAX_STRUCTS, Schema
from tests.decoders.signatures.messages import typed


def member(kind="bool", name="a"):
    return {"name": name, "type": kind}


def test_an_encoded_type_lists_what_it_reaches_once_and_in_order():
    types = typed("M(Z z,B[2][] b)Z(M m,B b)Unused(bool u)B(bytes4 x)", {})["types"]
    assert Schema(types).encoded_type("M") == "M(Z z,B[2][] b)B(bytes4 x)Z(M m,B b)"


@pytest.mark.parametrize(
    "name", ["", "A(bool a)B", "A B", "A,", "A[]", "A\n", "\u0410", "address", "uint", "bytes32"]
)
def test_a_struct_name_cannot_forge_or_shadow_a_type(name):
    with pytest.raises(Malformed, match="cannot be a struct's name"):
        Schema({name: []})


@pytest.mark.parametrize("name", ["owner,address spender", "a)B(", "", "a b", "a\n", "a" * 65, 1])
def test_a_member_name_cannot_forge_other_members(name):
    with pytest.raises(Malformed, match=r"types\.A\[0\]\.name"):
        Schema({"A": [member(name=name)]})


@pytest.mark.parametrize(
    "kind",
    [
        *("uint", "int", "uint7", "uint08", "uint264", "bytes0", "bytes33", "Missing", None),
        *("address owner,address", "(bool)", "bool ", "bool[0]", "bool[01]", "bool[", "bool[]x"),
        "bool" + "[]" * 33,
    ],
)
def test_a_member_type_must_be_written_as_it_is_hashed(kind):
    with pytest.raises(Malformed, match=r"types\.A\[0\]\.type"):
        Schema({"A": [member(kind)]})


@pytest.mark.parametrize(
    ("types", "cause"),
    [
        ({"A": {}}, "must be a list"),
        ({"A": ["bool a"]}, "must be an object"),
        ({"A": [member(), member("uint8")]}, "declares a twice"),
        ({f"A{n}": [] for n in range(MAX_STRUCTS + 1)}, "more than 128 structs"),
        ({"A": [member(name=f"a{n}") for n in range(MAX_MEMBERS + 1)]}, "more than 1024 members"),
    ],
)
def test_misshapen_types_are_refused(types, cause):
    with pytest.raises(Malformed, match=cause):
        Schema(types)
