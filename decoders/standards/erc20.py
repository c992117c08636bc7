"""ERC-20, with OpenZeppelin's allowance and burn extensions."""

from dataclasses import replace

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import allowance, transfer
from decoders.primitives import ZERO_ADDRESS

ERC20 = Contract("erc20")


@ERC20.function("transfer(address to, uint256 amount)")
def _transfer(call: Invocation, scope: Scope) -> Effects:
    return Effects((transfer(call.to, call.sender, call.args["to"], call.args["amount"]),))


@ERC20.function("transferFrom(address from, address to, uint256 amount)")
def _transfer_from(call: Invocation, scope: Scope) -> Effects:
    moved = transfer(call.to, call.args["from"], call.args["to"], call.args["amount"])
    return Effects((replace(moved, may_be_nft=True),))


@ERC20.function("approve(address spender, uint256 amount)")
def _approve(call: Invocation, scope: Scope) -> Effects:
    granted = allowance(call.to, call.sender, call.args["spender"], call.args["amount"])
    return Effects((replace(granted, may_be_nft=True),))


@ERC20.function(
    "increaseAllowance(address spender, uint256 amount)",
    "increaseApproval(address spender, uint256 amount)",
)
def _increase_allowance(call: Invocation, scope: Scope) -> Effects:
    if not call.args["amount"]:
        return Effects()
    raised = allowance(call.to, call.sender, call.args["spender"], call.args["amount"])
    return Effects((replace(raised, relative=True),))


@ERC20.function(
    "decreaseAllowance(address spender, uint256 amount)",
    "decreaseApproval(address spender, uint256 amount)",
)
def _decrease_allowance(call: Invocation, scope: Scope) -> Effects:
    lowered = allowance(call.to, call.sender, call.args["spender"], call.args["amount"])
    return Effects((replace(lowered, kind="revoke", relative=True),))


@ERC20.function("burnFrom(address account, uint256 amount)")
def _burn_from(call: Invocation, scope: Scope) -> Effects:
    holder, amount = call.args["account"], call.args["amount"]
    return Effects((transfer(call.to, holder, ZERO_ADDRESS, amount, kind="burn"),))


@ERC20.function("burn(uint256 amount)")
def _burn(call: Invocation, scope: Scope) -> Effects:
    burnt = transfer(call.to, call.sender, ZERO_ADDRESS, call.args["amount"], kind="burn")
    return Effects((replace(burnt, may_be_nft=True),))
