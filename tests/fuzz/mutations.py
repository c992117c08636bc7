"""Small changes to valid input: to its structure, to its text and to its bytes."""

import copy
import json
import re

NUMBERS = [0, 1, 2, 27, 32, 64, 77, 78, 255, 256, 10**18, 253402300800]
NUMBERS += [2**bits + step for bits in (31, 53, 63, 64, 96, 128, 160, 255, 256) for step in (-1, 0)]
TEXTS = [
    *("", " ", "0", "-1", "1.5", "1e99", "nan", "1_0", "1/0", "9" * 5000, "0x", "0x0", "0X00"),
    *("0x" + "f" * 65, "0x" + "00" * 20, "0x" + "ee" * 20, "native", "true", "null", "*", "**"),
    *("\0", "\n", "\x1b[2J", "\u202e", "\u0661\u0662", "\u00b2", "\u0130", "\u00df", "\U0001f600"),
    *("%s", "{0}", "{", "$x", "'\"", "\\", "~nobody-at-all", "a" * 5000, "a.b", "[]", "x://["),
    *("0000-01-01T00:00:00Z", "0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59"),
]
JUNK = [None, True, False, -1, 0.5, 1.0, 1e300, 10**400, [], {}, [[]], [None], [{}], {"": {}}]

_HEX = re.compile(r"0x(?:[0-9a-fA-F]{2})+")
_WORD = re.compile(r"\w+|\W")
_SYNTAX = [
    *"{}[],:\"'#&*!|>-?\t\n ",
    "<<: ",
    "&a ",
    "*a",
    "\\u",
    "\\ud800",
    "\r",
    "\ufeff",
    "---\n",
]


def times(rng):
    """Mostly one, so that the rest of the input still holds."""
    return range(rng.choice((1, 1, 1, 1, 2, 2, 3, 6)))


def mutate_bytes(rng, data):
    data = bytearray(data)
    at, length = rng.randint(0, len(data)), rng.choice((1, 1, 2, 20, 32))
    match rng.randrange(7):
        case 0 if at < len(data):
            data[at] ^= 1 << rng.randrange(8)
        case 1:
            data[at : at + 1] = [rng.choice((0, 1, 0x7F, 0x80, 0xB8, 0xC0, 0xF8, 0xFF))]
        case 2:
            del data[at : at + length]
        case 3:
            del data[at:]
        case 4:
            data[at:at] = rng.choice((rng.randbytes(length), data[at : at + length]))
        case _:
            # A whole ABI word, counted from the end, so that a selector does not matter.
            end = len(data) - 32 * rng.randrange(len(data) // 32 or 1)
            word = data[max(end - 32, 0) : end]
            data[end - len(word) : end] = (_number(rng, int.from_bytes(word)) % 2**256).to_bytes(32)
    return bytes(data)


def mutate_text(rng, text):
    pieces = (_WORD.findall(text) if rng.random() < 0.7 else text.splitlines(True)) or [""]
    at = rng.randrange(len(pieces))
    piece = pieces[at]
    pieces[at] = rng.choice(
        (
            "",
            piece * rng.choice((2, 2, 70)),
            piece.swapcase(),
            piece + rng.choice(_SYNTAX),
            rng.choice(pieces),
            rng.choice(TEXTS),
            str(rng.choice(NUMBERS)),
        )
    )
    return "".join(pieces)


def mutate(rng, value, donors=()):
    """A changed copy of JSON. Parts of `donors` may be grafted in."""
    root = [copy.deepcopy(value)]
    for _ in times(rng):
        own = list(_places(root))
        holder, key = rng.choice(own)
        action = rng.random()
        if action < 0.5:
            holder[key] = _similar(rng, holder[key])
        elif action < 0.65:
            holder[key] = copy.deepcopy(rng.choice(rng.choice((JUNK, TEXTS))))
        elif action < 0.85 or holder is root:
            places = list(_places([rng.choice(donors)])) if donors and rng.random() < 0.5 else own
            _graft(rng, holder, key, places)
        elif action < 0.95:
            del holder[key]
        elif isinstance(holder, dict):
            holder[mutate_text(rng, key)] = holder.pop(key)
        else:
            holder.insert(key, copy.deepcopy(holder[key]))
    return root[0]


def mutated_json(rng, value, donors=()):
    """As bytes. Now and then it is the JSON's own syntax that is damaged."""
    action = rng.random()
    if action < 0.04:
        return mutate_bytes(rng, json.dumps(value).encode())
    if action < 0.1:
        return mutate_text(rng, json.dumps(value)).encode()
    return json.dumps(mutate(rng, value, donors)).encode()


def _places(holder):
    for key, item in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key
        if isinstance(item, dict | list):
            yield from _places(item)


def _graft(rng, holder, key, places):
    """A value from elsewhere: by preference one that has the same name, or else a new member."""
    namesakes = [place for place in places if place[1] == key]
    donor, name = rng.choice(namesakes if namesakes and rng.random() < 0.5 else places)
    is_new_member = isinstance(holder, dict) and isinstance(name, str) and rng.random() < 0.5
    holder[name if is_new_member else key] = copy.deepcopy(donor[name])


def _number(rng, number):
    return rng.choice((number + 1, number - 1, number + 32, *rng.sample(NUMBERS, 4)))


def _similar(rng, value):
    """Of the same kind, so that it gets past the first check."""
    match value:
        case bool():
            return not value
        case int():
            return _number(rng, value)
        case str() if rng.random() < 0.15:
            return rng.choice((value + "0", value + "\n", f" {value}", value[:-1], value.upper()))
        case str() if re.fullmatch("[0-9]{1,80}", value):
            return str(_number(rng, int(value)))
        case str() if re.fullmatch("0x[0-9a-f]{1,32}", value):
            return hex(_number(rng, int(value, 16)))
        case str() if _HEX.fullmatch(value) and rng.random() < 0.85:
            return "0x" + mutate_bytes(rng, bytes.fromhex(value[2:])).hex()
        case str():
            return mutate_text(rng, value)
        case list():
            return json.loads(json.dumps(rng.choice((value[::-1], value * 2, value[1:], [value]))))
        case dict():
            return dict(rng.sample(list(value.items()), max(len(value) - 1, 0)))
    return rng.choice(NUMBERS)
