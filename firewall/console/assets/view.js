// The page that is shown, kept up to date.

import { SignedOut, fetchPage, hasSession, parse } from "./daemon.js";
import { change, wouldDisturb } from "./steady.js";
import { showTimes } from "./times.js";

const POLL_MILLISECONDS = 1000;
const CONNECTION = { live: "Live", paused: "Paused", lost: "No connection" };

export const page = document.getElementById("page");
const catchUp = document.getElementById("catch-up");
const connection = document.getElementById("connection");

let seen = null;
let shownHtml = null;
let putOff = null;
let held = null;
// An answer counts only if nothing has been asked since.
let turn = 0;
let timer;

const route = () => location.hash.replace(/^#\/?/, "") || "held";
const focusTitle = () => page.querySelector("h1")?.focus({ preventScroll: true });

// Shows the page of the address afresh. With `stay`, the reader keeps their place.
export async function open({ stay = false } = {}) {
  if (!hasSession()) return showSignedOut();
  [seen, shownHtml, putOff] = [null, null, null];
  // The page that is being left stays in sight, and out of use, until the next one is here.
  page.inert ||= !stay;
  await poll({ force: true });
}

export function showSignedOut(cause) {
  suspend();
  page.inert = false;
  page.replaceChildren(document.getElementById("signed-out").content.cloneNode(true));
  for (const line of page.querySelectorAll("[data-cause]"))
    line.hidden = line.dataset.cause !== cause;
  document.body.classList.remove("has-session");
  document.title = "Sign in · Envelope Firewall";
  focusTitle();
}

// While a form is on its way, its own outcome must be what changes the page.
export function suspend() {
  turn += 1;
  clearTimeout(timer);
}

async function poll({ force = false } = {}) {
  suspend();
  const own = turn;
  const reply = await fetchPage(route(), seen).catch((error) => error);
  if (own !== turn) return;
  if (reply instanceof SignedOut) return showSignedOut("ended");
  timer = setTimeout(poll, POLL_MILLISECONDS);
  document.body.classList.add("has-session");
  if (reply instanceof Error) return showConnection("lost");
  seen = reply.revision;
  if (reply.html) {
    showMasthead(reply);
    putOff = reply.html === shownHtml ? null : reply;
  }
  if (putOff) show(putOff, force);
  showConnection(putOff ? "paused" : "live");
  showTimes(page);
}

function show(reply, force) {
  const wanted = parse(reply.html);
  showTimes(wanted);
  if (page.inert) enter(wanted);
  else if (force || !wouldDisturb(page, wanted)) update(wanted);
  else return;
  [shownHtml, putOff] = [reply.html, null];
  if (reply.path) history.replaceState(null, "", `#/${reply.path}`);
}

function enter(wanted) {
  page.replaceChildren();
  page.inert = false;
  change(page, wanted);
  page
    .querySelector("#queue [aria-current]")
    ?.scrollIntoView({ block: "nearest", inline: "center" });
  // Afterwards, since showing the queue's item may have scrolled the page too.
  scrollTo(0, 0);
  focusTitle();
}

function update(wanted) {
  const hadFocus = page.contains(document.activeElement);
  change(page, wanted);
  if (hadFocus && !page.contains(document.activeElement)) focusTitle();
}

function showMasthead({ counts, section, title }) {
  for (const count of document.querySelectorAll("[data-count]")) {
    const number = counts[count.dataset.count];
    count.textContent = number > 99 ? "99+" : number || "";
  }
  for (const link of document.querySelectorAll("[data-section]")) {
    link.ariaCurrent = link.dataset.section === section ? "page" : null;
  }
  document.title = `${counts.held ? `(${counts.held}) ` : ""}${title} · Envelope Firewall`;
  if (held !== null && counts.held > held) {
    document.getElementById("news").textContent = `A request is held. ${counts.held} waiting.`;
  }
  held = counts.held;
}

function showConnection(state) {
  if (connection.dataset.state === state) return;
  connection.dataset.state = state;
  connection.textContent = CONNECTION[state];
  if (document.activeElement === catchUp) focusTitle();
  catchUp.hidden = state !== "paused";
}
