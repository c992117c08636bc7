"""The operator hears of trips, holds and overdue transactions."""

import base64
import json
import secrets
import time

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from firewall.operator.client import OperatorRefused
from tests.support.contracts import deploy
from tests.support.daemon import refused, until
from tests.support.envelopes import payment, stranger
from tests.support.receiver import Receiver
from tests.support.watching import polls

TWO_DAYS = 2 * 86400
HIDDEN = "s3cr3t-path"


@pytest.fixture
def receive():
    made = []

    def make(status=200):
        made.append(Receiver(status))
        return made[-1]

    yield make
    for receiver in made:
        receiver.close()


def hold(firewall, anvil, payer, **more):
    verdict = firewall.validate(payment(anvil, payer, lasts=TWO_DAYS, **more))
    assert verdict["decision"] == "hold", verdict
    return verdict


def trip(firewall, note):
    firewall.operator("trip", agent="default", note=note)


def notes(receiver):
    """What the operator said of each trip that arrived."""
    texts = (message.get("text") or message["message"] for message in receiver.messages)
    return [text.partition("stopped it: ")[2].partition("\n")[0] for text in texts]


def test_a_hold_and_a_trip_reach_a_signed_webhook(serve, anvil, payer, receive, tmp_path):
    hook, secret = receive(), "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    (tmp_path / "url").write_text(f"{hook.url}/hook?key=1\n")
    firewall = serve(anvil, notifications=[{"url_file": str(tmp_path / "url"), "secret": secret}])
    recipient = stranger()
    held = hold(firewall, anvil, payer, to=recipient)
    until(lambda: hook.accepted)
    allowed = firewall.validate(payment(anvil, payer))
    with refused("intent-hash-mismatch"):
        firewall.send(payer, allowed, to=stranger())
    until(lambda: len(hook.accepted) == 2)

    first, second = (Webhook(secret).verify(post.body, post.headers) for post in hook.accepted)
    assert first.items() >= {"type": "hold", "agent": "default", "code": "long-validity"}.items()
    assert (first["id"], first["intentId"]) == (held["eventId"], held["intentId"])
    assert f"transfer 1 ETH to {recipient}" in first["text"]
    assert f"approval_pending until {held['expiresAt']}" in first["text"]
    assert "A test" not in first["text"]
    assert (second["type"], second["code"]) == ("trip", "intent-hash-mismatch")
    assert "breaker reset default" in second["text"]
    post = hook.accepted[0]
    assert (post.path, post.headers["webhook-id"]) == ("/hook?key=1", held["eventId"])
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(post.body + b" ", post.headers)


def test_overdue_is_sent_and_dropped_only_on_request(serve, relay_to, anvil, payer, receive):
    usual, curious = receive(), receive()
    channels = [{"url": usual.url}, {"url": curious.url, "events": "dropped"}]
    firewall = serve(node := relay_to(anvil), notifications=channels)
    anvil.rpc("evm_setAutomine", False)
    verdict = firewall.validate(payment(anvil, payer, lasts=5))
    sent = firewall.send(payer, verdict)
    polls(node, 2)
    anvil.rpc("anvil_dropTransaction", sent)
    until(lambda: usual.accepted and curious.accepted, 90)
    for receiver, topic in ((usual, "overdue"), (curious, "dropped")):
        assert [(m["type"], m["intentId"]) for m in receiver.messages] == [
            (topic, verdict["intentId"])
        ]


def test_failures_are_retried_in_order_across_a_kill(serve, anvil, receive):
    hook = receive()
    firewall = serve(anvil, notifications=[{"url": f"{hook.url}/{HIDDEN}"}])
    trip(firewall, "before")
    until(lambda: hook.accepted)
    hook.status = 307
    started = time.monotonic()
    for note in ("one", "two", "three"):
        trip(firewall, note)
    until(lambda: len(hook.attempts) == 4)
    assert time.monotonic() - started >= 3, "it waits 1 s, then 2 s"
    firewall.kill()
    hook.status = 204
    firewall.start()
    until(lambda: len(hook.accepted) == 4)
    assert notes(hook) == ["before", "one", "two", "three"]
    assert {post.path for post in hook.attempts} == {f"/{HIDDEN}"}, "no redirect is followed"
    assert firewall.log.count("failed, and will be retried: it answered HTTP 307") == 1
    assert HIDDEN not in firewall.log


def test_dead_channels_delay_nothing_and_leak_no_url(serve, anvil, payer, receive):
    silent, failing, chat, hook = receive(None), receive(500), receive(), receive()
    urls = [f"json://{silent.address}/{HIDDEN}{n}?rto=50" for n in range(8)]
    urls += [f"{silent.url}/{HIDDEN}", f"json://user:{HIDDEN}@{failing.address}/{HIDDEN}"]
    urls += [f"json://{chat.address}", hook.url]
    firewall = serve(anvil, notifications=[{"url": url} for url in urls])
    hold(firewall, anvil, payer)
    until(lambda: len(silent.attempts) >= 9 and "notifications.9 failed" in firewall.log)

    started = time.monotonic()
    hold(firewall, anvil, payer)
    trip(firewall, "now")
    until(lambda: len(chat.accepted) == len(hook.accepted) == 3)
    assert firewall.stop() == 0
    assert time.monotonic() - started < 9, "the quickest of the silent ones gives up after 10 s"
    assert HIDDEN not in firewall.log


def test_a_flood_of_holds_neither_delays_nor_buries_a_trip(serve, anvil, payer, receive):
    hook, chat = receive(lambda post: 429 if post.json["type"] == "hold" else 200), receive()
    firewall = serve(anvil, notifications=[{"url": hook.url}, {"url": f"json://{chat.address}"}])
    held = [hold(firewall, anvil, payer)["intentId"] for _ in range(40)]
    trip(firewall, "enough")
    until(lambda: hook.accepted and any("tripped" in m["title"] for m in chat.messages))
    assert notes(hook) == ["enough"]

    hook.status = 200
    until(lambda: len(hook.accepted) == 41)
    assert [message["intentId"] for message in hook.messages[1:]] == held
    assert len(chat.accepted) <= 6


def test_channels_follow_a_reload_and_start_from_it(serve, anvil, receive):
    old, new, moved = receive(), receive(), receive()
    firewall = serve(anvil, notifications=[{"url": old.url}])

    def reload(*channels):
        firewall.configure(notifications=list(channels))
        firewall.operator("reload")

    trip(firewall, "first")
    reload({"url": old.url}, {"url": new.url, "name": "pager"})
    trip(firewall, "second")
    until(lambda: len(old.accepted) == 2 and new.accepted)

    new.status = 500
    reload({"url": new.url, "name": "pager"})
    trip(firewall, "third")
    until(lambda: "pager failed" in firewall.log)
    reload({"url": moved.url, "name": "pager"})
    until(lambda: moved.accepted)
    with pytest.raises(OperatorRefused) as refusal:
        reload({"url": f"nonsense://{HIDDEN}"})
    assert "notifications.0.url must be" in str(refusal.value)
    assert HIDDEN not in str(refusal.value) + firewall.log
    trip(firewall, "fourth")
    until(lambda: len(moved.accepted) == 2)
    assert notes(old) == ["first", "second"]
    assert (notes(new), notes(moved)) == (["second"], ["third", "fourth"])


def test_a_tokens_text_stays_plain_in_every_channel(serve, anvil, payer, receive):
    symbol = "<!channel>@here[a](//x.io)"
    token = deploy(anvil, "Token", "Bait", symbol, 6)
    anvil.send(token.functions.mint(payer.address, 10**12))
    hook, generic, mattermost = receive(), receive(), receive()
    urls = (hook.url, f"json://{generic.address}", f"mmost://{mattermost.address}/token")
    firewall = serve(anvil, notifications=[{"url": url} for url in urls])
    hold(firewall, anvil, payer, token=token, amount=1_500_000)
    firewall.operator("trip", agent="*", note="\x1b[2J\n# @everyone \u202e*now*")
    until(lambda: len(hook.accepted) == len(generic.accepted) == len(mattermost.accepted) == 2)

    for receiver in (hook, generic, mattermost):
        texts = [message.get("text") or message["message"] for message in receiver.messages]
        text = "\n".join(texts).replace("\\", "")
        assert not set(text) & set("<>[]@*#/\x1b\u202e"), json.dumps(texts)
        for expected in ("transfer 1.5 ", "x(.)io", token.address, "(at)everyone", "reset --all"):
            assert expected in text
