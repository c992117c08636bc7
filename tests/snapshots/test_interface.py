"""The public interface, one line a promise. Lines may be added, and never changed or removed."""

import enum
import inspect
import json
import os
import re
import typing
from importlib import import_module
from pathlib import Path
from typing import get_args

import click
from pydantic import BaseModel

from decoders.registry import shipped_contracts
from firewall import parts
from firewall.cli import main
from firewall.config.schema import Config
from firewall.mandates.document import Document
from firewall.methods import BUNDLER_READS, READS
from firewall.refusal import CODES
from firewall.runtime import Runtime
from firewall.server.handlers import HANDLERS
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.settings import Settings
from firewall.store.database import Store
from firewall.store.intents import Status
from rules.language.subjects import SUBJECTS
from rules.loading import load_policy
from rules.schema import json_schema
from tests.support.cache import ROOT
from tests.support.contracts import deploy
from tests.support.daemon import Refused, cli, signed
from tests.support.envelopes import payment, signature_envelope, token_terms

HERE = Path(__file__).parent
PYTHON_MODULES = ("envelope_firewall", "envelope_firewall.web3", "envelope_firewall.x402")


def hold_to_snapshot(name, lines):
    file, present = HERE / f"{name}.txt", set(lines)
    pinned = set(file.read_text().splitlines()) if file.exists() else set()
    assert sorted(pinned - present) == [], "these promises are broken"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        file.write_text("".join(f"{line}\n" for line in sorted(present)))
    else:
        assert sorted(present - pinned) == [], "if these are meant for ever: UPDATE_SNAPSHOTS=1"


def command_lines(command, path):
    yield path
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for position, argument in enumerate(arguments):
        yield f"{path} argument {position} {'required' if argument.required else 'optional'}"
    for option in (each for each in command.params if isinstance(each, click.Option)):
        shape = "flag" if option.is_flag else "required" if option.required else "value"
        yield from (f"{path} {name} {shape}" for name in option.opts)
        yield from (
            f"{path} {option.opts[0]}={each}" for each in getattr(option.type, "choices", ())
        )
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_lines(inner, f"{path} {name}")


def key_lines(annotation, path):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{path}.{name}{' required' * field.is_required()}"
            yield from key_lines(field.annotation, f"{path}.{name}")
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path}={value}" for value in typing.get_args(annotation))
    else:
        for inner in typing.get_args(annotation):
            yield from key_lines(inner, path)


def pack_key_lines(schema, path):
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from pack_key_lines(inner, f"{path}.{name}")
    nested = [schema.get("items"), schema.get("additionalProperties"), *schema.get("anyOf", ())]
    for inner in nested:
        if isinstance(inner, dict):
            yield from pack_key_lines(inner, path)


def python_lines(thing, path):
    yield path
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        for position, each in enumerate(inspect.signature(thing).parameters.values()):
            place = "keyword" if each.kind is each.KEYWORD_ONLY else position
            yield f"{path}({each.name}) {place}{' required' * (each.default is each.empty)}"
    elif inspect.isclass(thing) and not issubclass(thing, enum.Enum):
        own = [base for base in thing.__mro__ if base.__module__.split(".")[0].endswith("firewall")]
        for name in {
            name for base in own for name in (*vars(base), *inspect.get_annotations(base))
        }:
            if name == "__init__" or not name.startswith("_"):
                yield from python_lines(getattr(thing, name, None), f"{path}.{name}")


def shape_lines(value, path):
    """Each member with its JSON type. Those keyed by data are left whole."""
    if value is not None:
        yield f"{path} {type(value).__name__}"
    if isinstance(value, dict) and not path.endswith(("arguments", "matched", "terms", "fields")):
        for key, inner in value.items():
            yield from shape_lines(inner, f"{path}.{key}")
    for inner in value if isinstance(value, list) else ():
        yield from shape_lines(inner, f"{path}[]")


def test_commands():
    hold_to_snapshot("commands", command_lines(main, "envelope-firewall"))


def test_methods_routes_and_codes(tmp_path):
    store = Store(tmp_path / "db")
    service = Service(Runtime(Settings(Config()), store, []))
    port = AgentPort(service)
    port.app.add_routes(parts.rest_routes(service, port))
    store.close()
    hold_to_snapshot(
        "wire",
        [
            *(f"method {name}" for name in (*HANDLERS, *READS, *BUNDLER_READS)),
            *(f"route {r.method} {r.resource.canonical}" for r in port.app.router.routes()),
            *(f"code {name} {code.retry} {code.rpc_error}" for name, code in CODES.items()),
            *(f"status {name}" for name in get_args(Status)),
        ],
    )


def test_file_formats():
    rules = load_policy(["strict"], Path.read_bytes).rules
    hold_to_snapshot(
        "formats",
        [
            *key_lines(Config, "config"),
            *key_lines(Document, "mandate"),
            *pack_key_lines(json_schema(), "pack"),
            *(
                f"field {name} {field}"
                for name, subject in SUBJECTS.items()
                for field in subject.fields
            ),
            *(f"rule {rule.id}" for rule in rules),
            *(f"protocol {name}" for name in shipped_contracts()),
        ],
    )


def test_python():
    modules = map(import_module, PYTHON_MODULES)
    hold_to_snapshot(
        "python",
        (
            line
            for module in modules
            for name in module.__all__
            for line in python_lines(getattr(module, name), f"{module.__name__}.{name}")
        ),
    )


def test_answers(serve, anvil):
    token, payer = deploy(anvil, "Token", "USD Coin", "USDC", 6), anvil.accounts[1]
    anvil.send(token.functions.mint(payer.address, 100))
    firewall = serve(anvil)
    firewall.mandate(**token_terms(anvil, token, daily="10", per_transaction="10"))
    confirmed = firewall.carry_out(payer, payment(anvil, payer, amount=5, token=token))
    try:
        firewall.validate(payment(anvil, payer, amount=6, token=token))
    except Refused as refusal:
        denial = refusal.error
    raw = signed(payer, confirmed["transactions"][0]["transaction"])
    answers = {
        "confirmed": confirmed,
        "denial": denial,
        "message": firewall.validate(signature_envelope(anvil, payer, "Hello")),
        "budget": firewall.rpc("firewall_getBudget"),
        "status": firewall.operator("status"),
        "event": firewall.operator("intent", intent_id=confirmed["intentId"])["events"],
        "decode": json.loads(cli("decode", raw, "--json").stdout),
    }
    hold_to_snapshot(
        "answers", (line for name, a in answers.items() for line in shape_lines(a, name))
    )


def test_the_manual_names_every_code_and_key():
    codes = (ROOT / "docs/codes.md").read_text()
    documented = dict(re.findall(r"^\| `([a-z-]+)` \| (\w+) \|", codes, re.MULTILINE))
    assert documented == {name: code.retry for name, code in CODES.items()}
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    lines = (*key_lines(Config, ""), *key_lines(Document, ""))
    keys = {line.split()[0].rpartition(".")[2] for line in lines if "=" not in line}
    assert [key for key in keys if not re.search(rf"\b{key}\b", manual)] == []


def test_every_link_in_the_manual_leads_somewhere():
    broken = []
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text(), re.M)
                if anchor and target.exists()
                else []
            )
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {link}")
    assert broken == []
