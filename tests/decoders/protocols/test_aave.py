import pytest

from decoders.registry import Registry
from tests.decoders.stories import (
    DEADLINE,
    MAX,
    ME,
    OTHER,
    TOKEN,
    VRS,
    calldata,
    decode,
    story,
    told,
)

POOL = "0x87870Bca3F3fD6335C3F4ce8392D69350B4fA4E2"
GATEWAY = "0xd01607c3C5eCABa394D8be377a08590149325722"
SUPPLY = "supply(address,uint256,address,uint16)"
WITHDRAW = "withdraw(address,uint256,address)"
BORROW = "borrow(address,uint256,uint256,uint16,address)"
REPAY = "repay(address,uint256,uint256,address)"
PERMIT = "uint256,uint8,bytes32,bytes32"
ALL_128 = 2**128 - 1


@pytest.mark.parametrize(
    ("call", "lines"),
    [
        ((SUPPLY, TOKEN, 5, ME, 0), ["token me>callee exact 5", "? callee>me exact 5"]),
        ((SUPPLY, TOKEN, 5, OTHER, 0), ["token me>callee exact 5", "? callee>other exact 5"]),
        ((WITHDRAW, TOKEN, 5, OTHER), ["? me>callee exact 5", "token callee>other exact 5"]),
        ((WITHDRAW, TOKEN, MAX, ME), ["? me>callee max ?", "token callee>me max ?"]),
        ((BORROW, TOKEN, 5, 2, 0, ME), ["token callee>me exact 5"]),
        (
            (BORROW, TOKEN, 5, 2, 0, OTHER),
            ["token other>callee exact 5", "token callee>me exact 5"],
        ),
        ((REPAY, TOKEN, MAX, 2, ME), ["token me>callee max ?"]),
        ((REPAY, TOKEN, 5, 2, OTHER), ["token me>callee max 5", "token callee>other max 5"]),
        (("repayWithATokens(address,uint256,uint256)", TOKEN, 5, 2), ["? me>callee max 5"]),
        (("setUserEMode(uint8)", 1), []),
    ],
)
def test_the_pool(call, lines):
    assert told(POOL, calldata(*call)) == lines


def test_repaying_all_with_a_permit_grants_the_highest_amount():
    signature = f"repayWithPermit(address,uint256,uint256,address,{PERMIT})"
    decoded = decode(POOL, calldata(signature, TOKEN, MAX, 2, ME, DEADLINE, *VRS))
    assert story(decoded) == [f"permit token me>callee exact {MAX} plain", "token me>callee max ?"]
    assert decoded.deadline == DEADLINE


@pytest.mark.parametrize(
    ("name", "word", "lines", "deadline"),
    [
        ("supply", 7 << 144 | 5 << 16 | 3, ["? me>callee exact 5", "? callee>me exact 5"], None),
        ("withdraw", ALL_128 << 16 | 3, ["? me>callee max ?", "? callee>me max ?"], None),
        ("borrow", 2 << 144 | 5 << 16 | 3, ["? callee>me exact 5"], None),
        ("repay", 2 << 144 | ALL_128 << 16, ["? me>callee max ?"], None),
        (
            "supplyWithPermit",
            27 << 192 | DEADLINE << 160 | 5 << 16,
            ["permit ? me>callee exact 5 plain", "? me>callee exact 5", "? callee>me exact 5"],
            DEADLINE,
        ),
        (
            "repayWithPermit",
            27 << 184 | DEADLINE << 152 | 2 << 144 | 5 << 16,
            ["permit ? me>callee exact 5 plain", "? me>callee max 5"],
            DEADLINE,
        ),
    ],
)
def test_the_packed_forms_of_rollups(name, word, lines, deadline):
    words = [word.to_bytes(32), *([bytes(32)] * 2 if deadline else [])]
    data = calldata(f"{name}({','.join(['bytes32'] * len(words))})", *words)
    decoded = decode("0xA238Dd80C259a72e81d7e4664a9801593F98d1c5", data, registry=Registry(8453))
    assert (story(decoded), decoded.deadline) == (lines, deadline)


@pytest.mark.parametrize(
    ("call", "value", "lines"),
    [
        (
            ("depositETH(address,address,uint16)", POOL, OTHER, 0),
            5,
            ["ether me>callee exact 5", "? callee>other exact 5"],
        ),
        (
            (f"withdrawETHWithPermit(address,uint256,address,{PERMIT})", POOL, 5, OTHER, 9, *VRS),
            0,
            [
                "permit ? me>callee exact 5 plain",
                "? me>callee exact 5",
                "ether callee>other exact 5",
            ],
        ),
        (("borrowETH(address,uint256,uint16)", POOL, 5, 0), 0, ["ether callee>me exact 5"]),
        (
            ("repayETH(address,uint256,address)", POOL, MAX, OTHER),
            5,
            ["ether me>callee max 5", "ether callee>other max 5"],
        ),
    ],
)
def test_the_gateway(call, value, lines):
    assert told(GATEWAY, calldata(*call), value) == lines


def test_delegated_credit_is_a_grant():
    approve = calldata("approveDelegation(address,uint256)", OTHER, 5)
    assert told(TOKEN, approve) == ["approve callee me>other exact 5 plain"]
    signed = calldata(f"delegationWithSig(address,address,uint256,{PERMIT})", OTHER, ME, 5, 9, *VRS)
    assert told(TOKEN, signed) == ["permit callee other>me exact 5 plain"]


def test_a_flash_loan_is_unknown():
    data = calldata(
        "flashLoanSimple(address,address,uint256,bytes,uint16)", OTHER, TOKEN, 5, b"", 0
    )
    assert decode(POOL, data).status == "unknown"
