"""A signed ERC-7710 delegation. Source: MetaMask/delegation-framework.

Whatever the manager, its holder can make calls that the message does not name.
"""

from decoders.accounts.delegation import ENCODED_TYPE, MANAGER, power_given
from decoders.contract import Effects, Scope
from decoders.model import Call, DecodedCall
from decoders.signatures.form import Form, Signing


def _delegation(signing: Signing, scope: Scope) -> Effects:
    account, power = signing.message["delegator"], power_given(signing.message)
    anything = DecodedCall(Call(account, account), "unknown", takeover=power, error=f"it {power}")
    return Effects(children=(anything,), drives=signing.drives(account))


FORMS = (Form(MANAGER.name, ENCODED_TYPE, _delegation),)
