// Asking the daemon. The token is in this origin's storage, which no other port can read.

const TOKEN = "envelope-firewall-session";
const PAGE_MILLISECONDS = 10_000;

// The daemon escapes all that it renders, and nothing else may become markup.
const policy = globalThis.trustedTypes?.createPolicy("daemon", { createHTML: (html) => html });

export class SignedOut extends Error {}

export const hasSession = () => localStorage.getItem(TOKEN) !== null;

export async function signIn(code) {
  localStorage.setItem(TOKEN, (await post("login", { code })).token);
}

export async function signOut() {
  try {
    await post("logout", {});
  } finally {
    localStorage.removeItem(TOKEN);
  }
}

export function fetchPage(route, seen) {
  const [path, search] = route.split("?");
  const query = new URLSearchParams(search);
  query.set("seen", seen ?? "");
  const safePath = path.split("/").map(encodeURIComponent).join("/").replaceAll(".", "_");
  return ask(`pages/${safePath}?${query}`, { signal: AbortSignal.timeout(PAGE_MILLISECONDS) });
}

export const sendForm = (name, fields) => post(`forms/${name}`, fields);

export function parse(html) {
  const template = document.createElement("template");
  template.innerHTML = policy ? policy.createHTML(html) : html;
  return template.content;
}

function post(path, fields) {
  const headers = { "Content-Type": "application/json" };
  return ask(path, { method: "POST", headers, body: JSON.stringify(fields) });
}

async function ask(path, options) {
  const headers = { ...options.headers, Authorization: `Bearer ${localStorage.getItem(TOKEN)}` };
  const response = await fetch(`/console/${path}`, { ...options, headers, credentials: "omit" });
  if (response.status === 401) throw new SignedOut();
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
