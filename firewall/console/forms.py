"""What the console's buttons do, and what is said of the outcome."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from firewall.console.templating import render
from firewall.operator.server import Actions, perform
from firewall.server.access import HttpRefusal
from firewall.strict_json import Json

_FAULT = re.compile(r"yaml:(\d+):(\d+): (.*)")
_YAML = {"name": "yaml"}


class Form(NamedTuple):
    action: str
    done: str
    refused: str
    fixed: Mapping[str, Any] = {}
    """The action's arguments that are not the page's to give."""


def _step(step: str, word: str) -> Form:
    done, refused = f"The mandate is {word}.", f"The mandate was not {word}"
    return Form("mandate_step", done, refused, {"step": step})


def _create(done: str, *, pending: bool) -> Form:
    return Form("mandate_create", done, "The mandate was not created", _YAML | {"pending": pending})


FORMS = {
    "approve": Form("approve", "Approved. The agent can now go ahead.", "The approval was refused"),
    "reject": Form("reject", "Rejected. It will not be signed or sent.", "It was not rejected"),
    "trip": Form("trip", "The breaker is tripped.", "The breaker was not tripped"),
    "reset": Form("reset", "The breaker is reset.", "The breaker was not reset"),
    "reload": Form("reload", "Reloaded.", "Nothing was reloaded, and the old policy stays"),
    "mandate-create": _create("The mandate is created.", pending=False),
    "mandate-propose": _create("The mandate is created, and waits for approval.", pending=True),
    "mandate-adjust": Form(
        "mandate_adjust", "The mandate is adjusted.", "The mandate was not adjusted", _YAML
    ),
    "mandate-approve": _step("approve", "approved"),
    "mandate-pause": _step("pause", "paused"),
    "mandate-resume": _step("resume", "resumed"),
    "mandate-revoke": _step("revoke", "revoked"),
    "mandate-expire": _step("expire", "expired"),
}


async def submit(operator: Actions, name: str, fields: Mapping[str, str]) -> Json:
    """`ok`, the outcome as `html`, and perhaps the `path` of the page to show next."""
    if (form := FORMS.get(name)) is None:
        raise HttpRefusal(404, "invalid-request", "the console has no such form")
    arguments = {**fields, **form.fixed}
    if form.action != "reset" and not fields.get("note", "").strip():
        arguments.pop("note", None)
    reply = await perform(operator, form.action, arguments)
    if error := reply.get("error"):
        causes = [_cause(line, fields.get("text", "")) for line in error["message"].splitlines()]
        html = render("refusal.html", title=form.refused, error=error, causes=causes)
        return {"ok": False, "html": html}
    outcome = {"ok": True, "html": render("success.html", message=form.done)}
    if form.action == "mandate_create":
        outcome["path"] = f"mandates/{reply['result']['id']}"
    return outcome


def _cause(line: str, source: str) -> Json:
    """With its place, if it is a fault in the YAML that was typed."""
    if not (found := _FAULT.fullmatch(line)):
        return {"message": line}
    number, column = int(found[1]), int(found[2])
    quoted = "".join(source.split("\n")[number - 1 : number])
    return {"message": found[3], "line": number, "column": column, "source": quoted}
