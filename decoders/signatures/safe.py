"""A Safe owner's signature on a transaction. Source: @safe-global/safe-contracts.

The type is the same whether the domain has a chain id, as it does from 1.3.0, or not.
"""

from decoders.accounts.safe import SAFE, safe_transaction_effects
from decoders.contract import Effects, Scope
from decoders.signatures.form import Form, Signing


def _transaction(signing: Signing, scope: Scope) -> Effects:
    return safe_transaction_effects(signing.verifier, signing.message, scope, None)


FORMS = (
    Form(
        SAFE.name,
        "SafeTx(address to,uint256 value,bytes data,uint8 operation,uint256 safeTxGas,"
        "uint256 baseGas,uint256 gasPrice,address gasToken,address refundReceiver,uint256 nonce)",
        _transaction,
    ),
)
