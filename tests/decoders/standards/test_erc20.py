import pytest

from decoders.model import Movement
from decoders.primitives import ZERO_ADDRESS, parse_address
from decoders.standards.erc20 import ERC20
from tests.decoders.standards.published import declared_functions, writing_functions
from tests.decoders.stories import FEE, MAX, ME, OTHER, TOKEN, ZERO, calldata, decode, told


def test_the_functions_are_openzeppelins_with_the_older_allowance_steps():
    steps = {
        f"{direction}{noun}(address,uint256)"
        for direction in ("increase", "decrease")
        for noun in ("Allowance", "Approval")
    }
    assert declared_functions(ERC20) == writing_functions("ERC20Burnable") | steps


@pytest.mark.parametrize(
    ("signature", "values", "line"),
    [
        ("transfer(address,uint256)", (OTHER, 5), "callee me>other exact 5"),
        ("transferFrom(address,address,uint256)", (FEE, OTHER, 5), "callee fee>other exact 5"),
        ("approve(address,uint256)", (OTHER, MAX), f"approve callee me>other exact {MAX}"),
        ("approve(address,uint256)", (OTHER, 0), "revoke callee me>other exact 0"),
        ("increaseAllowance(address,uint256)", (OTHER, 5), "approve callee me>other exact 5"),
        ("increaseApproval(address,uint256)", (OTHER, 5), "approve callee me>other exact 5"),
        ("decreaseAllowance(address,uint256)", (OTHER, 5), "revoke callee me>other exact 5"),
        ("decreaseApproval(address,uint256)", (OTHER, 5), "revoke callee me>other exact 5"),
        ("burn(uint256)", (5,), "burn callee me>zero exact 5"),
        ("burnFrom(address,uint256)", (OTHER, 5), "burn callee other>zero exact 5"),
    ],
)
def test_each_function_gives_its_plain_movement(signature, values, line):
    assert told(TOKEN, calldata(signature, *values), callee=TOKEN) == [f"{line} plain"]


def test_increasing_by_nothing_is_not_a_revocation():
    assert told(TOKEN, calldata("increaseAllowance(address,uint256)", OTHER, 0)) == []


def test_exactly_the_selectors_that_erc721_shares_may_be_an_nft():
    nft_functions = writing_functions("ERC721Burnable")
    for signature in declared_functions(ERC20):
        values = (*[OTHER] * signature.count("address"), 5)
        [movement] = decode(TOKEN, calldata(signature, *values)).movements
        assert movement.may_be_nft == (signature in nft_functions), signature


@pytest.mark.parametrize(
    ("signature", "values", "kind", "recipient"),
    [
        ("approve(address,uint256)", (OTHER, 0), "approve", parse_address(OTHER)),
        ("approve(address,uint256)", (ZERO, 7), "revoke", ZERO_ADDRESS),
        ("transferFrom(address,address,uint256)", (ME, OTHER, 7), "transfer", parse_address(OTHER)),
        ("burn(uint256)", (7,), "burn", ZERO_ADDRESS),
    ],
)
def test_read_as_an_nft_the_amount_is_the_token_id(signature, values, kind, recipient):
    [movement] = decode(TOKEN, calldata(signature, *values)).movements
    token, owner = parse_address(TOKEN), parse_address(ME)
    expected = Movement(kind, "erc721", token, owner, recipient, 1, token_id=values[-1])
    assert movement.as_nft() == expected
