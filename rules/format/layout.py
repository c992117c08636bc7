"""Every key that a pack may have."""

import re
from collections.abc import Callable
from typing import get_args

from decoders.model import NATIVE, Bound, Token
from decoders.primitives import UINT256_MAX
from rules.facts import Severity, Verdict
from rules.format.shapes import (
    SCALAR,
    Either,
    Key,
    Later,
    Many,
    Named,
    Record,
    Schema,
    Value,
    Word,
)
from rules.language import kinds
from rules.language.subjects import SUBJECTS
from rules.source import values
from rules.source.addresses import read_address
from rules.source.faults import quoted

ANY_SUBJECT = "any"


def condition_of(subject: str) -> Schema:
    return {"$ref": f"#/$defs/{subject}"}


def _choice(*choices: str) -> Value:
    return Value(lambda text: kinds.parse_choice(text, choices), {"enum": list(choices)})


def _matching(pattern: str, what: str) -> Value:
    def parse(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"must be {what}, not {quoted(text)}")
        return text

    return Value(parse)


def _at_most(most: int, parse: Callable[[str], int]) -> Value:
    def read(text: str) -> int:
        if not 0 <= (number := parse(text)) <= most:
            raise ValueError(f"must be from 0 to {most}")
        return number

    return Value(read)


def _token(text: str) -> Token:
    return NATIVE if text.lower() in ("native", "eth") else read_address(text)


_TEXT = Value()
_NAME = _matching(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", "up to 64 letters, digits and _ . -")
_SYMBOL = _matching(r"[^\W\d_][\w.+-]{0,31}", "a symbol that starts with a letter")
_BOOLEAN = Value(values.parse_boolean)
_ADDRESS = Value(read_address)
_CHAIN = Value(kinds.parse_chain)
_TIME = _at_most(values.LAST_SECOND, values.parse_timestamp)
_NUMBER = _at_most(UINT256_MAX, values.parse_integer)
_DECIMALS = _at_most(77, values.parse_integer)
_WEI = _at_most(UINT256_MAX, kinds.parse_wei)
_BYTES = Value(kinds.parse_hex)
_MOVE_KIND = _choice("transfer", "approve", "mint", "burn")
_CONDITION = Later(condition_of(ANY_SUBJECT))
_TEMPLATE = Later(SCALAR)

TOKEN = Record(
    "a token",
    {
        "chain": Key(_CHAIN, "The chain's id", required=True),
        "address": Key(_ADDRESS, "The token's contract", required=True),
        "decimals": Key(_DECIMALS, "As the token has them", required=True),
        "ceiling": Key(_TEXT, "An approval over this, such as 10_000 USDC, is unbounded"),
    },
)

LIST_FILE = Record(
    "a list file",
    {
        "file": Key(_TEXT, "A text or CSV file of addresses, relative to the pack", required=True),
        "column": Key(_TEXT, "The heading or number of the column, if several hold addresses"),
    },
)
_ENTRIES = Either(LIST_FILE, Many(Word()))

MOVE = Record(
    "a move",
    {
        "kind": Key(_MOVE_KIND, "By default transfer"),
        "token": Key(_TEXT, "A symbol, an address, native, contract or args.NAME", required=True),
        "from": Key(_TEXT, "sender (the default), contract, an address or args.NAME"),
        "to": Key(_TEXT, "contract (the default), sender, an address or args.NAME"),
        "amount": Key(_TEXT, "args.NAME, value, unknown, or base units", required=True),
        "bound": Key(_choice(*get_args(Bound)), "By default exact"),
    },
)
FUNCTION = Record(
    "a function",
    {
        "signature": Key(Value(kinds.parse_function), "With argument names", required=True),
        "moves": Key(Many(MOVE), "All that it moves; [] if it moves nothing", required=True),
        "deadline": Key(_TEXT, "args.NAME, for a Unix time after which the call fails"),
    },
)
CONTRACT = Record(
    "a contract",
    {
        "chain": Key(Many(_CHAIN, may_be_empty=False), "One chain or several", required=True),
        "address": Key(Many(_ADDRESS, may_be_empty=False), "One or several", required=True),
        "functions": Key(Many(FUNCTION, may_be_empty=False), "Any other is unknown", required=True),
    },
)

_RULE_SETTINGS = {
    "when": Key(_CONDITION, "The condition. Without one, the rule fires on every subject"),
    "verdict": Key(_choice(*get_args(Verdict)), "The strictest verdict of all rules wins"),
    "severity": Key(_choice(*get_args(Severity)), "By default high, medium or low, by verdict"),
    "description": Key(_TEXT, "What the rule is for"),
    "message": Key(_TEMPLATE, "The cause, with {field} for values"),
    "remedy": Key(_TEMPLATE, "What the sender can do about it"),
    "shadow": Key(_BOOLEAN, "Record the finding, and do not enforce it"),
    "enabled": Key(_BOOLEAN, "false switches the rule off"),
}
RULE_SETTINGS = tuple(_RULE_SETTINGS)

RULE = Record(
    "a rule",
    {
        "id": Key(_NAME, "The code of its findings", required=True),
        "each": Key(_choice(*SUBJECTS), "Its subject. By default request"),
        **_RULE_SETTINGS,
        "verdict": Key(_RULE_SETTINGS["verdict"].shape, "deny, hold or warn", required=True),
    },
    {
        "allOf": [
            {
                "if": {
                    "properties": {"each": {"const": subject}},
                    "required": [] if subject == "request" else ["each"],
                },
                "then": {"properties": {"when": condition_of(subject)}},
            }
            for subject in SUBJECTS
        ]
    },
)

OVERRIDE = Record(
    "an override",
    {
        "rule": Key(_NAME, "The rule to change, with the keys to replace"),
        "list": Key(_NAME, "The list to change"),
        "condition": Key(_NAME, "The named condition that when replaces"),
        "replace": Key(_ENTRIES, "The list's new entries"),
        "append": Key(_ENTRIES, "Entries to add"),
        "remove": Key(_ENTRIES, "Entries to take out"),
        **_RULE_SETTINGS,
    },
)

EXCEPTION = Record(
    "an exception",
    {
        "id": Key(_NAME, "Recorded on each finding that it excuses", required=True),
        "rule": Key(Many(Word(), may_be_empty=False), "The rules that it excuses", required=True),
        "when": Key(_CONDITION, "What it excuses, in the fields of those rules", required=True),
        "expires": Key(_TIME, "From this time it excuses nothing"),
        "description": Key(_TEXT, "Why it exists"),
    },
)

TEST_TRANSACTION = Record(
    "a transaction",
    {
        "chain": Key(_CHAIN, "The chain's id", required=True),
        "from": Key(_ADDRESS, "The signer", required=True),
        "to": Key(_TEXT, "An address or a token. Without it, the transaction creates a contract"),
        "value": Key(_WEI, "Such as 0.1 ETH"),
        "data": Key(_BYTES, "The calldata"),
        "function": Key(Value(kinds.parse_function), "A signature to encode, in place of data"),
        "args": Key(Later({"type": "array"}), "The function's arguments, in order"),
        "gas": Key(_NUMBER, "The gas limit"),
        "max_fee_per_gas": Key(_WEI, "Such as 30 gwei"),
        "max_priority_fee_per_gas": Key(_WEI, "Such as 1 gwei"),
    },
)
TEST_TOKEN = Record(
    "a token",
    {
        "symbol": Key(_TEXT, "What it answers to symbol()"),
        "decimals": Key(_DECIMALS, "What it answers to decimals()"),
        "supply": Key(_NUMBER, "What it answers to totalSupply()"),
    },
)
TEST_MOVEMENT = Record(
    "a movement",
    {
        "kind": Key(_MOVE_KIND, "By default transfer"),
        "token": Key(Value(_token), "An address, or native", required=True),
        "from": Key(_ADDRESS, "The payer, or an allowance's owner", required=True),
        "to": Key(_ADDRESS, "The recipient, or the spender", required=True),
        "amount": Key(_WEI, "In base units", required=True),
    },
)
TEST_NODE = Record(
    "a node",
    {
        "gas_price": Key(_WEI, "Its quote, such as 2 gwei"),
        "tokens": Key(Named(_ADDRESS, TEST_TOKEN), "What tokens say of themselves, by address"),
        "simulation": Key(_choice("succeeded", "reverted"), "Without it, nothing is simulated"),
        "movements": Key(Many(TEST_MOVEMENT), "All that a simulation which succeeded shows"),
        "account_type": Key(_choice("eoa", "delegated-eoa", "contract"), "By the account's code"),
    },
)
TEST = Record(
    "a test",
    {
        "name": Key(_TEXT, "What it shows", required=True),
        "envelope": Key(Later({"type": ["string", "object"]}), "A file's path, or the JSON itself"),
        "transaction": Key(Either(TEST_TRANSACTION, _BYTES), "Signed bytes in hex, or its fields"),
        "from": Key(_ADDRESS, "Who signs for the envelope, if it does not say"),
        "agent": Key(_TEXT, "The agent that asks"),
        "at": Key(_TIME, "The time of the decision"),
        "producer": Key(_choice("trusted", "signed"), "Have the envelope signed so"),
        "node": Key(TEST_NODE, "What a node would say"),
        "expect": Key(_choice("allow", "hold", "deny"), "The decision", required=True),
        "fires": Key(Many(Word()), "Rules that must fire"),
        "not_fires": Key(Many(Word()), "Rules that must not"),
    },
)

PACK = Record(
    "a pack",
    {
        "pack": Key(_NAME, "Its name", required=True),
        "version": Key(_TEXT, "Its own version, for people"),
        "description": Key(_TEXT, "What it is for"),
        "include": Key(Many(Word()), "Packs to load first: shipped names, or paths"),
        "time_zone": Key(Value(values.parse_time_zone), "For weekday and time_of_day"),
        "tokens": Key(Named(_SYMBOL, Many(TOKEN, may_be_empty=False)), "By symbol"),
        "lists": Key(Named(_NAME, _ENTRIES), "Used as $name in a comparison"),
        "conditions": Key(Named(_NAME, _CONDITION), "Used as $name in place of a condition"),
        "contracts": Key(Named(_NAME, CONTRACT), "Contracts that the decoders do not know"),
        "rules": Key(Many(RULE), "The rules"),
        "overrides": Key(Many(OVERRIDE), "Changes to any pack's rules, lists and conditions"),
        "exceptions": Key(Many(EXCEPTION), "Findings to record and not enforce"),
        "tests": Key(Many(Either(TEST, Word())), "Tests, or the paths of files that list them"),
    },
)
