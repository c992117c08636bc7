"""Aave's V3 and V2 pools, the V3 gateways for the native asset, and credit delegation.

Calldata does not name aTokens, so their movements have no token. Debt is a movement only where
it falls on, or is lifted from, someone other than the caller.

Sources: @aave/core-v3 and @aave/periphery-v3. Addresses and current interfaces:
@aave-dao/aave-address-book.
"""

from dataclasses import replace

from decoders.contract import Contract, Effects, Handler, Invocation, Scope
from decoders.model import NATIVE, Movement, Token, allowance
from decoders.primitives import UINT256_MAX
from decoders.protocols.flows import at_most, paid_in, paid_out, permit_to_callee, unless_all
from decoders.standards.permit import VRS

_SHARED_POOL = ["0x794a61358D6845594F94dc1DB02A252b5b4814aD"]

POOL = Contract(
    "aave-v3-pool",
    {
        1: [
            "0x87870Bca3F3fD6335C3F4ce8392D69350B4fA4E2",
            "0x4e033931ad43597d96D6bcc25c280717730B58B1",
            "0x0AA97c284e98396202b6A04024F5E2c65026F3c0",
        ],
        10: _SHARED_POOL,
        56: ["0x6807dc923806fE8Fd134338EABCA509979a7e0cB"],
        137: _SHARED_POOL,
        8453: ["0xA238Dd80C259a72e81d7e4664a9801593F98d1c5"],
        42161: _SHARED_POOL,
        43114: _SHARED_POOL,
        84532: ["0x8bAB6d1b75f19e9eD9fCe8b9BD338844fF79aE27"],
        11155111: ["0x6Ae43d3271ff6888e7Fc43Fd7321a503ff738951"],
    },
)
V2_POOL = Contract(
    "aave-v2-pool",
    {
        1: ["0x7d2768dE32b0b80b7a3454c06BdAc94A69DDc7A9"],
        137: ["0x8dFf5E27EA6b7AC08EbFdf9eB090F32ee9a30fcf"],
        43114: ["0x4F01AeD16D97E3aB5ab2B501154DC9bb0F1A5A2C"],
    },
)
GATEWAY = Contract(
    "aave-v3-gateway",
    {
        1: [
            "0xd01607c3C5eCABa394D8be377a08590149325722",
            "0x3167C452fA3fa1e5C16bB83Bc0fde4519C464299",
            "0xf956B38F035dC9067fb827A512D3CF35202AB0Bc",
        ],
        10: ["0x5f2508cAE9923b02316254026CD43d7902866725"],
        56: ["0x0c2C95b24529664fE55D4437D7A31175CFE6c4f7"],
        137: ["0xBC302053db3aA514A3c86B9221082f162B91ad63"],
        8453: ["0xa0d9C1E9E48Ca30c8d8C3B5D69FF5dc1f6DFfC24"],
        42161: ["0x5283BEcEd7ADF6D003225C13896E536f2D4264FF"],
        43114: ["0x2825cE5921538d17cc15Ae00a8B24fF759C6CDaE"],
        84532: ["0x0568130e794429D2eEBC4dafE18f25Ff1a1ed8b6"],
        11155111: ["0x387d311e47e80b498169e6fb51d3193167d89F7D"],
    },
)
DEBT_TOKEN = Contract("aave-debt-token")

_SUPPLY = "address asset, uint256 amount, address onBehalfOf, uint16 referralCode"
_REPAY = "address asset, uint256 amount, uint256 interestRateMode, address onBehalfOf"
_PERMIT = f"uint256 deadline, {VRS}"
_WITHDRAW = "withdraw(address asset, uint256 amount, address to)"
_BORROW = (
    "borrow(address asset, uint256 amount, uint256 interestRateMode, uint16 referralCode,"
    "address onBehalfOf)"
)
_SET_COLLATERAL = "setUserUseReserveAsCollateral(address asset, bool useAsCollateral)"
_UINT128_MAX = 2**128 - 1


def _with_permit(call: Invocation, *movements: Movement) -> Effects:
    """Adds the permit of a `...WithPermit` form, which is for the call's own amount."""
    if "deadline" not in call.args:
        return Effects(movements)
    permit = permit_to_callee(call, call.args.get("asset"), call.args["amount"])
    return Effects((permit, *movements), deadline=call.args["deadline"])


def _repayment(call: Invocation, token: Token | None, amount: int | None) -> tuple[Movement, ...]:
    """The pool takes no more than is owed."""
    paid = at_most(paid_in(call, token, amount))
    debtor = call.args.get("onBehalfOf", call.sender)
    if debtor == call.sender:
        return (paid,)
    return paid, at_most(paid_out(call, token, debtor, amount))


@POOL.function(
    f"supply({_SUPPLY})", f"deposit({_SUPPLY})", f"supplyWithPermit({_SUPPLY}, {_PERMIT})"
)
@V2_POOL.function(f"deposit({_SUPPLY})")
def _supply(call: Invocation, scope: Scope) -> Effects:
    amount = call.args["amount"]
    receipt = paid_out(call, None, call.args["onBehalfOf"], amount)
    return _with_permit(call, paid_in(call, call.args["asset"], amount), receipt)


@POOL.function(_WITHDRAW)
@V2_POOL.function(_WITHDRAW)
def _withdraw(call: Invocation, scope: Scope) -> Effects:
    amount = unless_all(call.args["amount"])
    withdrawn = paid_out(call, call.args["asset"], call.args["to"], amount)
    return Effects((paid_in(call, None, amount), withdrawn))


@POOL.function(_BORROW)
@V2_POOL.function(_BORROW)
def _borrow(call: Invocation, scope: Scope) -> Effects:
    asset, amount, debtor = call.args["asset"], call.args["amount"], call.args["onBehalfOf"]
    loan = paid_out(call, asset, call.sender, amount)
    if debtor == call.sender:
        return Effects((loan,))
    return Effects((paid_in(call, asset, amount, payer=debtor), loan))


@POOL.function(f"repay({_REPAY})", f"repayWithPermit({_REPAY}, {_PERMIT})")
@V2_POOL.function(f"repay({_REPAY})")
def _repay(call: Invocation, scope: Scope) -> Effects:
    amount = unless_all(call.args["amount"])
    return _with_permit(call, *_repayment(call, call.args["asset"], amount))


@POOL.function("repayWithATokens(address asset, uint256 amount, uint256 interestRateMode)")
def _repay_from_deposit(call: Invocation, scope: Scope) -> Effects:
    return Effects(_repayment(call, None, unless_all(call.args["amount"])))


@POOL.function(
    _SET_COLLATERAL, "setUserUseReserveAsCollateral(bytes32 args)", "setUserEMode(uint8 categoryId)"
)
@V2_POOL.function(_SET_COLLATERAL)
def _configure_position(call: Invocation, scope: Scope) -> Effects:
    return Effects()


def _packed(declaration: str, handler: Handler, *, may_be_all: bool, deadline_at: int = 0) -> None:
    """Registers a rollup form: one word holds a reserve's number, the amount and any deadline."""

    @POOL.function(declaration)
    def unpack(call: Invocation, scope: Scope) -> Effects:
        word = int.from_bytes(call.args["args"])
        amount = word >> 16 & _UINT128_MAX
        if may_be_all and amount == _UINT128_MAX:
            amount = UINT256_MAX
        args = {"asset": None, "amount": amount, "onBehalfOf": call.sender, "to": call.sender}
        if deadline_at:
            args["deadline"] = word >> deadline_at & 0xFFFFFFFF
        return handler(replace(call, args=args), scope)


_SIGNED_WORD = "bytes32 args, bytes32 r, bytes32 s"
_packed("supply(bytes32 args)", _supply, may_be_all=False)
_packed(f"supplyWithPermit({_SIGNED_WORD})", _supply, may_be_all=False, deadline_at=160)
_packed("withdraw(bytes32 args)", _withdraw, may_be_all=True)
_packed("borrow(bytes32 args)", _borrow, may_be_all=False)
_packed("repay(bytes32 args)", _repay, may_be_all=True)
_packed(f"repayWithPermit({_SIGNED_WORD})", _repay, may_be_all=True, deadline_at=152)
_packed("repayWithATokens(bytes32 args)", _repay_from_deposit, may_be_all=True)


@GATEWAY.function("depositETH(address pool, address onBehalfOf, uint16 referralCode)")
def _supply_native(call: Invocation, scope: Scope) -> Effects:
    receipt = paid_out(call, None, call.args["onBehalfOf"], call.value)
    return Effects((paid_in(call, NATIVE, call.value), receipt), covers_value=True)


@GATEWAY.function(
    "withdrawETH(address pool, uint256 amount, address to)",
    f"withdrawETHWithPermit(address pool, uint256 amount, address to, {_PERMIT})",
)
def _withdraw_native(call: Invocation, scope: Scope) -> Effects:
    amount = unless_all(call.args["amount"])
    withdrawn = paid_out(call, NATIVE, call.args["to"], amount)
    return _with_permit(call, paid_in(call, None, amount), withdrawn)


@GATEWAY.function(
    "borrowETH(address pool, uint256 amount, uint16 referralCode)",
    "borrowETH(address pool, uint256 amount, uint256 interestRateMode, uint16 referralCode)",
)
def _borrow_native(call: Invocation, scope: Scope) -> Effects:
    return Effects((paid_out(call, NATIVE, call.sender, call.args["amount"]),))


@GATEWAY.function(
    "repayETH(address pool, uint256 amount, address onBehalfOf)",
    "repayETH(address pool, uint256 amount, uint256 interestRateMode, address onBehalfOf)",
)
def _repay_native(call: Invocation, scope: Scope) -> Effects:
    return Effects(_repayment(call, NATIVE, call.value), covers_value=True)


# The right to borrow on the caller's credit is as good as an allowance, and emits no Approval.
@DEBT_TOKEN.function("approveDelegation(address delegatee, uint256 amount)")
def _delegate_credit(call: Invocation, scope: Scope) -> Effects:
    return Effects((allowance(call.to, call.sender, call.args["delegatee"], call.args["amount"]),))


@DEBT_TOKEN.function(
    f"delegationWithSig(address delegator, address delegatee, uint256 value, {_PERMIT})"
)
def _delegate_credit_by_signature(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    grant = allowance(call.to, args["delegator"], args["delegatee"], args["value"], "permit")
    return Effects((grant,), deadline=args["deadline"])
