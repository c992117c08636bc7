"""Each measure prints its figures and gives its results against the targets."""

import json
import os
import re
import statistics
import threading
import time
from typing import NamedTuple

from benchmarks.proxy import history
from benchmarks.proxy.stage import FIREWALL, PASS_THROUGH, Client, Figures, memory
from firewall.cli.render import table
from tests.support.daemon import cli, request, until
from tests.support.envelopes import call, calldata, envelope, movement, stranger
from tests.support.relay import Raw, Relay

ROUNDS = 5
SECONDS = 3
PAYMENTS = 300
WARM_UP = 20


class Result(NamedTuple):
    measure: str
    figure: str
    target: str
    is_met: bool


def at_most(measure, figure, bound, unit="x"):
    return Result(measure, f"{figure:.2f}{unit}", f"at most {bound}{unit}", figure <= bound)


def show(title, figures, stage):
    base, rows = (
        figures[PASS_THROUGH],
        [("", "p50 ms", "p99 ms", "per second", "p50 ratio", "rate ratio", "MB")],
    )
    for name, each in figures.items():
        ratios = (f"{each.p50 / base.p50:.2f}", f"{each.per_second / base.per_second:.2f}")
        size = f"{memory(stage.pids[name]):.0f}" if name in stage.pids else ""
        rows.append(
            (name, f"{each.p50:.2f}", f"{each.p99:.2f}", f"{each.per_second:.0f}", *ratios, size)
        )
    print(title, *table(rows), "", sep="\n", flush=True)


def pay_in_turns(payers):
    for _ in range(WARM_UP + PAYMENTS):
        for payer in payers:
            payer.pay()


def reads(stage):
    runs = {name: [] for name in stage.urls}
    for _ in range(ROUNDS):
        for name, url in stage.urls.items():
            runs[name].append(stage.reads(url, SECONDS))
    figures = {name: Figures.median(each) for name, each in runs.items()}
    show("eth_getBalance, 32 connections", figures, stage)
    ratio = figures[FIREWALL].per_second / figures[PASS_THROUGH].per_second
    yield Result("Reads a second", f"{ratio:.2f}x", "at least 1x", ratio >= 1)


def sends(stage):
    payers = {
        name: stage.new_payer(url, is_gated=name == FIREWALL) for name, url in stage.urls.items()
    }
    pay_in_turns(payers.values())
    figures = {name: Figures.of(payer.sends[WARM_UP:]) for name, payer in payers.items()}
    figures["firewall_validate"] = Figures.of(payers[FIREWALL].validations[WARM_UP:])
    show("eth_sendRawTransaction of a token payment, one at a time", figures, stage)
    base = figures[PASS_THROUGH].p50
    yield at_most("Gated send, p50", figures[FIREWALL].p50 / base, 2)
    yield at_most(
        "Validation, p50, to the pass-through's send", figures["firewall_validate"].p50 / base, 5
    )


def round_trips(stage):
    relay = Relay(stage.anvil.url)
    firewall = stage.new_firewall("counted", relay.url)
    payer, counts = stage.new_payer(firewall.url, is_gated=True), []
    for _ in range(9):
        before = len(relay.exchanges)
        payer.pay()
        counts.append(len(relay.exchanges) - before - 1)
    firewall.kill()
    relay.close()
    # The median leaves out the cold first one, and any that the watcher's poll fell into.
    trips = statistics.median(counts)
    yield Result("Round trips of a warm validation", f"{trips}", "at most 2", trips <= 2)


def long_history(stage):
    firewalls = [stage.new_firewall(name) for name in ("empty", "full")]
    payers = [stage.new_payer(each.url, is_gated=True) for each in firewalls]
    payers[1].pay()
    until(lambda: firewalls[1].operator("intents", status="confirmed"))
    firewalls[1].stop()
    history.fill(firewalls[1], events=1_000_000, spends=100_000)
    os.sync()
    firewalls[1].start()
    payers[1].reconnect(firewalls[1].url)
    assert firewalls[1].spent()[0] > 100_000
    pay_in_turns(payers)
    empty, full = (Figures.of(payer.validations[WARM_UP:]).p50 for payer in payers)
    for each in firewalls:
        each.kill()
    yield at_most("Validation with 1,000,000 events and 100,000 spends, to none", full / empty, 1.2)


def _large_requests(stage):
    account, token = stage.anvil.accounts[0], stage.token
    payees = [stranger() for _ in range(1000)]
    calls = [call(token, calldata("transfer(address,uint256)", to, 1)) for to in payees]
    declared = [movement(token.address, account, to, 1) for to in payees]
    notes = {"meta": {f"note-{number}": [number, "x" * 8] for number in range(46_000)}}
    shapes = {
        "1,000 calls and 46,000 notes": envelope(stage.anvil, account, calls, declared, **notes),
        "1 MB of calldata": envelope(
            stage.anvil, account, [call(stranger(), "0x" + "ab" * 1_040_000)]
        ),
    }
    for name, large in shapes.items():
        body = json.dumps(request("firewall_explain", large), separators=(",", ":")).encode()
        assert 0.85 * 2**21 < len(body) <= 2**21, len(body)
        yield name, body


def large_envelopes(stage):
    url = stage.firewall.url
    for name, body in _large_requests(stage):
        ratios = [
            _reads_beside(stage, url, body).p99 / stage.reads(url, SECONDS).p99
            for _ in range(ROUNDS)
        ]
        yield at_most(f"Read p99 beside envelopes of {name}", statistics.median(ratios), 5)


def _reads_beside(stage, url, body):
    stop, verdicts = threading.Event(), []

    def judge():
        client = Client(url)
        while not stop.is_set():
            verdicts.append(json.load(client.post(body))["result"])

    thread = threading.Thread(target=judge)
    thread.start()
    try:
        return stage.reads(url, SECONDS)
    finally:
        stop.set()
        thread.join()
        assert all("calls" in verdict for verdict in verdicts) and verdicts, "none was judged"


def large_reply(stage):
    body = b'{"jsonrpc":"2.0","id":1,"result":["%b"]}' % (b"0" * 50 * 10**6)

    def answer(call, forward):
        raise Raw(200, body)

    relay = Relay(stage.anvil.url)
    relay.faults["eth_getLogs"] = answer
    firewall = stage.new_firewall("streaming", relay.url)
    before = memory(firewall.process.pid, "VmHWM")
    assert Client(firewall.url).post(json.dumps(request("eth_getLogs", {}))).read() == body
    growth = memory(firewall.process.pid, "VmHWM") - before
    firewall.kill()
    relay.close()
    yield at_most("Peak memory added by a 50 MB reply", growth, 10, " MB")


def steadiness(stage):
    firewall = stage.new_firewall("soak")
    payer, client = stage.new_payer(firewall.url, is_gated=True), Client(firewall.url)
    lie = json.loads(json.dumps(payer.envelope).replace('"amount": "1"', '"amount": "2"'))
    others = [request("eth_getBalance", stranger(), "latest")] * 93 + [request("anvil_mine")] * 2
    others += [request("firewall_validate", lie), request("eth_sendRawTransaction", "0x02"), {}]
    bodies = [json.dumps(each).encode() for each in others]
    sizes = [memory(firewall.process.pid)]
    for hundreds in range(1, 1001):
        payer.pay()
        for body in bodies:
            client.post(body).read()
        if hundreds % 250 == 0:
            sizes.append(memory(firewall.process.pid))
    firewall.kill()
    print("Memory every 25,000 mixed requests, MB:", *(f"{size:.1f}" for size in sizes), "\n")
    yield at_most("Memory, idle", sizes[0], 100, " MB")
    yield at_most("Memory after 100,000 mixed requests", sizes[-1], 100, " MB")
    yield at_most("Its growth over the last 50,000", sizes[-1] - sizes[2], 2, " MB")


def start_up(stage):
    firewall = stage.new_firewall("starting")

    def median_seconds(prepare, act):
        times = []
        for _ in range(7):
            prepare()
            started = time.perf_counter()
            act()
            times.append(time.perf_counter() - started)
        return statistics.median(times)

    yield at_most("Ready to serve", median_seconds(firewall.stop, firewall.start), 1.5, " s")
    firewall.kill()
    yield at_most("--help", median_seconds(lambda: None, lambda: cli("--help")), 0.3, " s")


def profiles(stage):
    """Where the time goes. These have no target."""
    timed = stage.new_firewall("timed", profiler="stopwatch.py")
    plain = stage.new_payer(stage.urls[PASS_THROUGH], is_gated=False)
    pay_in_turns([stage.new_payer(timed.url, is_gated=True), plain])
    _show_profile("The steps of a gated send, p50", timed)
    print(f"The pass-through's send: {Figures.of(plain.sends).p50:.2f} ms\n")
    for number, (name, body) in enumerate(_large_requests(stage)):
        watched = stage.new_firewall(f"watched-{number}", profiler="pauses.py")
        _reads_beside(stage, watched.url, body)
        _show_profile(f"The longest pauses beside envelopes of {name}", watched)
    return ()


def _show_profile(title, firewall):
    firewall.stop()
    print(title, *re.findall(r"PROFILE (.*)", firewall.log), "", sep="\n", flush=True)


MEASURES = (
    reads,
    sends,
    round_trips,
    long_history,
    large_envelopes,
    large_reply,
    steadiness,
    start_up,
    profiles,
)
