import pytest

from decoders.accounts.delegation import ANY_DELEGATE, MANAGER_ADDRESS
from tests.decoders.signatures.messages import SIGNER, SPENDER, STRANGER, decode, typed

STRUCTS = (
    "Delegation(address delegate,address delegator,bytes32 authority,Caveat[] caveats,uint256 salt)"
    "Caveat(address enforcer,bytes terms)"
)


def delegation(manager=MANAGER_ADDRESS, **changes):
    message = {"delegate": SPENDER, "delegator": SIGNER, "authority": b"\xff" * 32}
    return decode(typed(STRUCTS, message | {"caveats": [], "salt": 0} | changes, manager))


@pytest.mark.parametrize("manager", [MANAGER_ADDRESS, STRANGER])
def test_it_is_a_takeover_and_never_understood(manager):
    signature = delegation(manager)
    assert (signature.status, signature.protocol) == ("unknown", "delegation-manager")
    assert f"lets {SPENDER} act as {SIGNER}" in signature.error
    assert signature.calls[0].takeover in signature.error


def test_it_names_an_open_delegation_and_a_smart_account():
    signature = delegation(delegate=ANY_DELEGATE, delegator=STRANGER)
    assert f"lets anyone act as {STRANGER}" in signature.error
    assert signature.drives == (STRANGER,)
