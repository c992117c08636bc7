// Keeping the page steady under the operator's hands while it changes.

import { morph } from "./morph.js";

const CONTROLS = "button[id], a[href][id], summary[id], input[id], textarea[id]";
const FIELDS = "input[name=note], textarea";
const REACH_PIXELS = 12;
const ARMING_MILLISECONDS = 600;

let pointer = null;
for (const type of ["pointermove", "pointerdown"]) {
  addEventListener(type, (event) => (pointer = { x: event.clientX, y: event.clientY }));
}
// A finger leaves as soon as it is lifted.
document.documentElement.addEventListener("pointerleave", () => (pointer = null));

// Tries the change on an unseen copy of the page, and compares where the controls are.
export function wouldDisturb(page, wanted) {
  if (page.querySelector("dialog[open]")) return true;
  const before = places(page);
  const copy = page.cloneNode(true);
  copy.classList.add("rehearsal");
  morph(copy, wanted);
  page.after(copy);
  const scrolled = page.querySelector("#queue ol");
  copy.querySelector("#queue ol")?.scrollTo(scrolled?.scrollLeft ?? 0, scrolled?.scrollTop ?? 0);
  const after = places(copy);
  const buttons = places(copy, "button[id]");
  const wouldScroll = scrollY > 0 && copy.getBoundingClientRect().bottom < innerHeight - 1;
  copy.remove();

  const moves = (id) => wouldScroll || !isSame(before.get(id), after.get(id));
  // A pointer often comes to rest on a disclosure, and a press that misses one does no harm.
  const pressable = [...places(page, ":is(button, a[href], input, textarea)[id]"), ...buttons];
  const pointedAt = pressable.filter(([, place]) => isInReach(place));
  const focused = document.activeElement;
  const typed = [...page.querySelectorAll(FIELDS)].filter((f) => f.value !== f.defaultValue);
  const losesFocus = focused.matches(FIELDS) ? moves(focused.id) : !after.has(focused.id);
  return (
    pointedAt.some(([id]) => moves(id)) ||
    typed.some((field) => !after.has(field.id)) ||
    (before.has(focused.id) && losesFocus)
  );
}

// A button that has just appeared or moved takes no press: it was meant for what was there before.
export function change(page, wanted) {
  const before = places(page);
  morph(page, wanted);
  for (const [id, place] of places(page)) {
    const control = document.getElementById(id);
    if (control.matches("[data-form]") && !isSame(before.get(id), place)) arm(control);
  }
}

const timers = new WeakMap();

export function arm(button) {
  button.setAttribute("aria-disabled", "true");
  clearTimeout(timers.get(button));
  const timer = setTimeout(() => button.removeAttribute("aria-disabled"), ARMING_MILLISECONDS);
  timers.set(button, timer);
}

function places(root, selector = CONTROLS) {
  const controls = [...root.querySelectorAll(selector)];
  return new Map(controls.map((control) => [control.id, control.getBoundingClientRect()]));
}

function isSame(one, other) {
  const sides = ["left", "top", "right", "bottom"];
  return Boolean(one && other) && sides.every((side) => Math.abs(one[side] - other[side]) < 1);
}

function isInReach({ left, top, right, bottom, width }) {
  if (!pointer || !width) return false;
  const across = Math.max(left - pointer.x, pointer.x - right);
  return Math.max(across, top - pointer.y, pointer.y - bottom) <= REACH_PIXELS;
}
