import pytest

from decoders.model import LimitExceeded, Movement
from decoders.primitives import parse_address
from decoders.standards.erc20 import ERC20
from decoders.standards.nft import ERC721, ERC1155
from tests.decoders.standards.published import declared_functions, writing_functions
from tests.decoders.stories import FEE, ME, OTHER, TOKEN, calldata, decode

COLLECTION, OWNER, HOLDER, RECIPIENT = map(parse_address, (TOKEN, ME, FEE, OTHER))
BATCH = "safeBatchTransferFrom(address,address,uint256[],uint256[],bytes)"


def movements(signature, *values):
    decoded = decode(TOKEN, calldata(signature, *values))
    assert decoded.status == "understood", decoded.error
    return decoded.movements


def moved(standard, token_id, amount):
    return Movement("transfer", standard, COLLECTION, HOLDER, RECIPIENT, amount, token_id=token_id)


def test_the_functions_are_openzeppelins_less_those_that_erc20_has():
    published = writing_functions("ERC721") | writing_functions("ERC1155")
    assert declared_functions(ERC721, ERC1155) == published - declared_functions(ERC20)


@pytest.mark.parametrize(
    ("types", "values", "expected"),
    [
        ("uint256", (0,), moved("erc721", 0, 1)),
        ("uint256,bytes", (7, b"note"), moved("erc721", 7, 1)),
        ("uint256,uint256,bytes", (7, 3, b""), moved("erc1155", 7, 3)),
    ],
)
def test_a_safe_transfer_names_its_token_and_its_holder(types, values, expected):
    signature = f"safeTransferFrom(address,address,{types})"
    assert movements(signature, FEE, OTHER, *values) == (expected,)


@pytest.mark.parametrize(("approved", "kind"), [(True, "approve"), (False, "revoke")])
def test_an_operator_is_an_unlimited_grant(approved, kind):
    expected = Movement(kind, "erc721", COLLECTION, OWNER, RECIPIENT, None, unlimited=approved)
    assert movements("setApprovalForAll(address,bool)", OTHER, approved) == (expected,)


def test_an_operator_flag_that_old_contracts_take_as_true_is_malformed():
    data = calldata("setApprovalForAll(address,bool)", OTHER, False)[:-1] + b"\x02"
    assert decode(TOKEN, data).status == "malformed"


def test_a_batch_moves_each_id():
    expected = (moved("erc1155", 1, 10), moved("erc1155", 2, 20))
    assert movements(BATCH, FEE, OTHER, [1, 2], [10, 20], b"") == expected


def test_a_batch_whose_lists_differ_in_length_is_malformed():
    decoded = decode(TOKEN, calldata(BATCH, FEE, OTHER, [1, 2], [10], b""))
    assert (decoded.status, decoded.error) == ("malformed", "ids and amounts differ in length")


def test_a_batch_counts_against_the_limit_on_calls():
    with pytest.raises(LimitExceeded, match="decoded_calls"):
        decode(TOKEN, calldata(BATCH, FEE, OTHER, [1] * 1024, [1] * 1024, b""))
