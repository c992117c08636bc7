// Signing in, moving between pages, and sending forms.

import { SignedOut, hasSession, parse, sendForm, signIn, signOut } from "./daemon.js";
import { arm } from "./steady.js";
import { open, page, showSignedOut, suspend } from "./view.js";

let isSending = false;

async function arrive() {
  const code = location.hash.match(/^#login=(.*)/)?.[1];
  if (code !== undefined) {
    suspend();
    history.replaceState(null, "", "#/held");
    try {
      await signIn(code);
    } catch {
      return showSignedOut("link");
    }
  }
  await open();
}

async function send(form, button) {
  if (isSending || button.ariaDisabled) return;
  isSending = true;
  suspend();
  const from = location.hash;
  button.ariaBusy = "true";
  const reply = await sendForm(button.dataset.form, Object.fromEntries(new FormData(form))).catch(
    (error) => error,
  );
  button.ariaBusy = null;
  isSending = false;
  if (reply instanceof SignedOut) return showSignedOut("ended");

  for (const earlier of page.querySelectorAll(".outcome")) earlier.replaceChildren();
  if (reply.ok) {
    form.reset();
    form.closest("dialog")?.close();
  }
  // An outcome is shown only on its own page, where it cannot be taken for another request's.
  const to = reply.path ? `#/${reply.path}` : from;
  const moves = location.hash !== to;
  if (moves) history.pushState(null, "", to);
  await open({ stay: !moves });
  const slot = (!reply.ok && form.isConnected ? form : page).querySelector(".outcome");
  const noAnswer = () => document.getElementById("no-answer").content.cloneNode(true);
  slot?.replaceChildren(reply.html ? parse(reply.html) : noAnswer());
  slot?.focus();
  page.querySelectorAll("[data-form]").forEach(arm);
}

function goToFault({ line, column }, editor) {
  const above = editor.value.split("\n").slice(0, line - 1);
  const position = above.reduce((sum, text) => sum + text.length + 1, column - 1);
  editor.setSelectionRange(position, position);
  editor.focus();
}

page.addEventListener("submit", (event) => {
  event.preventDefault();
  send(event.target, event.submitter);
});

page.addEventListener("click", (event) => {
  const control = event.target.closest("button, a");
  const data = control?.dataset ?? {};
  if ("open" in data) {
    const dialog = document.getElementById(data.open);
    dialog.showModal();
    dialog.querySelector("[data-close]").focus();
    arm(dialog.querySelector("[data-form]"));
  } else if ("close" in data) {
    control.closest("dialog").close();
  } else if ("line" in data) {
    goToFault(data, control.form.elements.text);
  } else if ("stay" in data) {
    event.preventDefault();
    history.replaceState(null, "", control.hash);
    open({ stay: true });
  }
});

const onClick = (id, act) => document.getElementById(id).addEventListener("click", act);
onClick("skip", () => page.querySelector("h1")?.focus());
onClick("catch-up", () => open({ stay: true }));
onClick("sign-out", async () => {
  suspend();
  await signOut().catch(() => {});
  showSignedOut("ended");
});

addEventListener("hashchange", arrive);
// Another tab has signed out.
addEventListener("storage", () => hasSession() || showSignedOut("ended"));
arrive();
