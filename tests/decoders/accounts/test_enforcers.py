import pytest

from decoders.accounts.delegation import MANAGER_ADDRESS
from decoders.accounts.enforcers import ANY_OF, CHECKING
from tests.support.delegation import Framework, address_of, published

# CREATE, CALL, CALLCODE, DELEGATECALL, CREATE2 and SELFDESTRUCT.
ACTING_OPCODES = {0xF0, 0xF1, 0xF2, 0xF4, 0xF5, 0xFF}
PUSH1, PUSH32, INVALID = 0x60, 0x7F, 0xFE


def opcodes(code):
    """Up to the INVALID with which solc parts code from data."""
    at = 0
    while code[at] != INVALID:
        yield code[at]
        at += 1 + (code[at] - PUSH1 + 1 if PUSH1 <= code[at] <= PUSH32 else 0)


@pytest.fixture(scope="module")
def framework(world):
    return Framework(world)


def test_the_addresses_are_the_published_ones():
    ours = {f"{name}Enforcer": address for name, address in CHECKING.items()}
    ours |= {"LogicalOrWrapperEnforcer": ANY_OF, "DelegationManager": MANAGER_ADDRESS}
    assert {name: str(ours[name]) for name in ours} == {name: address_of(name) for name in ours}


def test_the_checking_enforcers_are_those_whose_code_cannot_act(framework):
    code_of = framework.chain.w3.eth.get_code
    passive = {
        name.removesuffix("Enforcer")
        for name in published()
        if name.endswith("Enforcer")
        and ACTING_OPCODES.isdisjoint(opcodes(code_of(address_of(name))))
    }
    assert passive == CHECKING.keys()
