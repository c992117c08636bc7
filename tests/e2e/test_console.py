"""The console in headless Chromium, in front of a real daemon and chain."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

from tests.support.commands import run
from tests.support.daemon import refused
from tests.support.envelopes import payment, stranger, token_terms
from tests.support.flows import USD, balance, settled
from tests.support.treasury import HOSTILE, HOSTING, busy_day, described, treasury

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
LARGE = 6_000 * USD

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        if os.environ.get("REQUIRE_ALL_TOOLS") == "1":
            pytest.fail("chromium is missing, and REQUIRE_ALL_TOOLS=1")
        pytest.skip("chromium is missing: install it to test the console in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@contextmanager
def signed_in(browser, firewall, expected="status of 401", **options):
    """A page that may raise no error, break no content policy and ask no other origin.

    The browser reports each 401, which is how the script learns that it is signed out.
    """
    link, faults = firewall.operator("console_link")["url"], []
    origin = link.partition("#")[0]
    own = (origin, "file:")
    with browser.new_context(base_url=origin, **options) as context:
        page = context.new_page()
        page.on("console", lambda entry: expected in entry.text or faults.append(entry.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.goto(link)
        expect(page.locator("#connection")).to_have_text("Live")
        yield page
    assert faults == []


def visit(page, path):
    with page.expect_response(re.compile(f"/pages/{re.escape(path)}.*seen=$")):
        page.goto(f"#/{path}")
    expect(page.locator("h1")).to_be_focused()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


@pytest.fixture
def firewall(browser, tmp_path_factory, world):
    with treasury(tmp_path_factory, world) as running:
        yield running


@pytest.fixture
def page(browser, firewall):
    with signed_in(browser, firewall) as opened:
        yield opened


@pytest.fixture
def hold(firewall, world, me):
    def make(to=HOSTING, text="Pay an invoice"):
        verdict = firewall.validate(described(payment(world, me, to, LARGE, world.usdc), text))
        assert verdict["decision"] == "hold"
        return verdict

    return make


def test_one_payment_is_approved_and_mined_and_another_rejected(page, firewall, world, me, hold):
    expect(page.locator("h1")).to_have_text("Nothing is waiting for you")
    payee = stranger()
    first, second = hold(payee), hold()
    expect(page.locator("h1")).to_have_text("Send 6,000 USDC")
    expect(page.locator("#effects")).to_contain_text(payee)
    expect(page).to_have_title("(2) Held · Envelope Firewall")

    button(page, "Approve").dblclick()
    expect(page.locator("#outcome")).to_contain_text("Approved")
    assert firewall.intent(second)["status"] == "approval_pending"
    world.rpc("evm_setAutomine", False)
    firewall.send(me, firewall.intent(first))
    expect(page.locator(".state")).to_have_text("Sent")
    world.rpc("evm_setAutomine", True)
    world.rpc("anvil_mine", 1)
    settled(firewall, first)
    assert balance(world.usdc, payee) == LARGE
    expect(page.locator(".state")).to_have_text("Confirmed")
    expect(page.locator("#timeline strong")).to_have_text(
        ["Held", "Approved", "Released", "Mined", "Confirmed"]
    )

    page.locator("#queue a").click()
    page.get_by_label("Note").fill("We have paid this one")
    button(page, "Reject").click()
    expect(page.locator(".state")).to_have_text("Rejected")
    assert firewall.intent(second)["failure"]["detail"] == "We have paid this one"


def test_an_approval_that_fails_its_checks_says_why(page, firewall, world, me, hold):
    verdict = hold()
    page.get_by_label("Note").fill("Looks right")
    world.send(world.usdc.functions.transfer(stranger(), balance(world.usdc, me)), me)
    button(page, "Approve").click()

    expect(page.get_by_role("alert")).to_contain_text("The approval was refused")
    expect(page.get_by_role("alert")).to_contain_text("simulation-reverted")
    expect(page.get_by_role("alert")).to_be_in_viewport()
    expect(page.get_by_label("Note")).to_have_value("Looks right")
    assert firewall.intent(verdict)["status"] == "approval_pending"


def test_markup_in_a_description_is_text(page, hold):
    hold(text=HOSTILE)
    shown = HOSTILE.replace("\u202e", "<U+202E>").replace("\u200b", "<U+200B>")
    expect(page.locator(".claimed q.claim")).to_have_text(shown)
    expect(page.locator("main :is(img, b)")).to_have_count(0)


def test_a_breaker_is_reset_only_with_a_note(page, firewall, world, me):
    visit(page, "breakers")
    button(page, "Trip the breaker of default").click()
    expect(page.locator(".tripped")).to_contain_text("The operator stopped it")
    with refused("breaker-tripped"):
        firewall.validate(payment(world, me))

    note, reset = (
        page.get_by_label("What did you find?"),
        button(page, "Reset the breaker of default"),
    )
    note.fill("  ")
    reset.click()
    expect(page.get_by_role("alert")).to_contain_text("a reset needs a note")
    note.fill("A drill")
    reset.click()
    expect(page.locator(".tripped")).to_have_count(0)
    assert firewall.validate(payment(world, me))["decision"] == "allow"
    visit(page, "activity")
    expect(page.locator("#events")).to_contain_text(re.compile("A drill.*Refused", re.DOTALL))


def test_a_mandate_lives_and_ends(page, firewall, world, me):
    def step(name, status):
        button(page, name).click()
        expect(page.locator(".state")).to_have_text(status)

    def pay(dollars):
        return payment(world, me, HOSTING, dollars * USD, world.usdc)

    visit(page, "mandates")
    page.get_by_role("link", name="New mandate").click()
    editor = page.get_by_label("Its terms")
    editor.fill("agent: default\nlimits:\n  native: {dialy: 1 ETH}\n")
    button(page, "Create").click()
    page.get_by_role("button", name="Line 3, column 12").click()
    expect(editor).to_be_focused()
    assert editor.evaluate("e => e.value.slice(e.selectionStart)").startswith("dialy")

    terms = {"agent": "default"} | token_terms(world, world.usdc, daily="1000 USDC")
    editor.fill(yaml.safe_dump(terms))
    step("Save for approval", "Awaits approval")
    step("Approve", "Active")
    page.mouse.move(0, 0)
    firewall.carry_out(me, pay(500))
    firewall.validate(pay(250))
    expect(page.locator(".legend dd")).to_have_text(["500", "250", "250"])
    whole, spent, reserved = (
        page.locator(part).bounding_box()["width"]
        for part in (".bar", "rect.settled", "rect.reserved")
    )
    assert (round(whole / spent), round(whole / reserved)) == (2, 4)

    # The second press lands on Resume, which has only just appeared.
    button(page, "Pause").dblclick(delay=150)
    expect(button(page, "Resume")).to_be_enabled()
    with refused("mandate-paused"):
        firewall.validate(pay(1))
    step("Resume", "Active")
    for daily, outcome in (("100", "already counted"), ("2000", "The mandate is adjusted")):
        page.get_by_label("Only the keys").fill(f"limits: {{USDC: {{daily: {daily} USDC}}}}")
        button(page, "Adjust").click()
        expect(page.locator(".notice")).to_contain_text(outcome)
    expect(page.locator(".window-head")).to_contain_text("Limit 2,000 USDC")

    step("Revoke…", "Active")
    step("Keep it", "Active")
    step("Revoke…", "Active")
    step("Revoke for good", "Revoked")
    with refused("mandate-revoked"):
        firewall.validate(pay(1))

    visit(page, "mandates/new")
    step("Create", "Active")
    step("Expire…", "Active")
    step("Expire for good", "Expired")


def test_a_reload_shows_the_new_policy_or_the_fault(page, firewall):
    visit(page, "policy")
    firewall.configure(rules=["no-such-pack"])
    button(page, "Reload").click()
    expect(page.get_by_role("alert")).to_contain_text("no-such-pack")
    expect(page.locator("#rules-hold")).to_contain_text("large-payment")
    firewall.configure(rules=["strict"])
    button(page, "Reload").click()
    expect(page.locator("#rules-hold")).not_to_contain_text("large-payment")
    expect(page.locator("#loaded")).to_contain_text(firewall.operator("status")["policy"]["hash"])


def test_a_payment_is_approved_by_keyboard_alone(page, firewall, hold):
    def tab_to(control):
        for _ in range(20):
            page.keyboard.press("Tab")
            if control.evaluate("e => e === document.activeElement"):
                assert control.evaluate("e => getComputedStyle(e).outlineStyle") == "solid"
                return
        pytest.fail("Tab never reached it")

    verdict = hold()
    expect(page.get_by_role("heading", name="Send 6,000 USDC")).to_be_focused()
    tab_to(page.locator("summary"))
    page.keyboard.press("Enter")
    expect(page.locator(".arguments")).to_be_visible()
    tab_to(page.get_by_label("Note"))
    expect(button(page, "Approve")).to_be_enabled()
    page.keyboard.type("Checked\n by phone")
    tab_to(button(page, "Approve"))
    assert firewall.intent(verdict)["status"] == "approval_pending"
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_be_focused()
    assert firewall.operator("events", type="approval")[0]["note"] == "Checked by phone"


def test_an_update_leaves_the_note_the_focus_and_the_buttons_alone(page, firewall, hold):
    first, note, approve = hold(), page.get_by_label("Note"), button(page, "Approve")
    page.locator("summary").click()
    note.press_sequentially("Half a no")
    approve.hover()
    place = approve.bounding_box()

    hold(stranger())
    expect(page.locator("#queue li")).to_have_count(2)
    expect(page.locator(".arguments")).to_be_visible()
    firewall.operator("reject", intent_id=first["intentId"])
    expect(button(page, "Show updates")).to_be_visible()
    page.keyboard.type("te")
    expect(note).to_have_value("Half a note")
    assert approve.bounding_box() == place

    approve.click()
    expect(page.get_by_role("alert")).to_contain_text("this intent is rejected")
    assert firewall.operator("summary")["held"] == 1


def test_an_update_waits_until_the_pointer_leaves_what_it_would_move(page, firewall):
    visit(page, "breakers")
    trip = button(page, "Trip the breaker of all agents")
    trip.hover()
    place = trip.bounding_box()
    firewall.operator("trip", agent="default", note="a long story " * 30)
    expect(page.locator("[data-count=breakers]")).to_have_text("1")
    expect(button(page, "Show updates")).to_be_visible()
    assert trip.bounding_box() == place

    page.mouse.move(0, 0)
    expect(page.locator(".tripped")).to_be_visible()
    assert trip.bounding_box() != place


def test_a_session_has_no_cookie_outlasts_a_refresh_and_ends(page, firewall, tmp_path, monkeypatch):
    assert page.context.cookies() == [] and "login" not in page.url
    page.reload()
    expect(page.locator("h1")).to_have_text("Nothing is waiting for you")
    button(page, "Sign out").click()
    expect(page.locator("h1")).to_have_text("Sign in from a terminal")
    assert firewall.operator("console_sign_out") == {"ended": 0}

    monkeypatch.setattr("webbrowser.open", page.goto)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    link = run("console", "--state-dir", firewall.state_dir).stdout.splitlines()[0]
    expect(page.locator("h1")).to_have_text("Nothing is waiting for you")
    firewall.operator("console_sign_out")
    expect(page.get_by_text("Your session has ended")).to_be_visible()
    page.goto(link)
    expect(page.get_by_text("That link has expired")).to_be_visible()


def test_a_daemon_that_has_gone_is_not_taken_to_have_approved(browser, firewall, hold):
    hold()
    with signed_in(browser, firewall, expected="net::ERR_") as page:
        firewall.kill()
        expect(page.locator("#connection")).to_have_text("No connection")
        button(page, "Approve").click()
        expect(page.get_by_role("alert")).to_contain_text("The firewall did not confirm that")


def test_no_page_overflows_a_phone(browser, tmp_path_factory, world):
    outside = """() => [...document.querySelectorAll("body *:not(#queue *)")]
        .filter((e) => e.checkVisibility() && e.getBoundingClientRect().right > innerWidth + 1)
        .map((e) => e.outerHTML.slice(0, 80))"""
    phone = {"viewport": {"width": 320, "height": 640}, "color_scheme": "dark"}
    with (
        busy_day(tmp_path_factory, world) as day,
        signed_in(browser, day.firewall, **phone) as page,
    ):
        for name, path in day.paths.items():
            visit(page, path)
            page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
            assert page.evaluate(outside) == [], name
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
