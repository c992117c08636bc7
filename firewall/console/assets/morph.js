// Changing a page in place, so that focus, selection, typed text and open sections survive.

// The reader and the script set these. The daemon never does.
const OWN_ATTRIBUTES = ["open", "aria-disabled", "style"];

export function morph(current, wanted) {
  const partners = match(current, wanted);
  const kept = new Set(partners.values());
  for (const child of [...current.childNodes]) {
    if (!kept.has(child)) child.remove();
  }
  let next = current.firstChild;
  for (const model of wanted.childNodes) {
    const partner = partners.get(model);
    if (partner) update(partner, model);
    if (partner && partner === next) next = next.nextSibling;
    else current.insertBefore(partner ?? model.cloneNode(true), next);
  }
}

// Node for node if the outline is the same. Otherwise elements alone, by id or in order among
// their kind: one that had to move round a piece of text would lose the focus.
function match(current, wanted) {
  const [nodes, models] = [[...current.childNodes], [...wanted.childNodes]];
  const isAlike = nodes.map(kind).join() === models.map(kind).join();
  const waiting = Map.groupBy(isAlike ? nodes : current.children, kind);
  return new Map(models.map((model) => [model, waiting.get(kind(model))?.shift()]));
}

const kind = (node) => `${node.nodeName}#${node.id ?? ""}`;

function update(node, model) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (node.data !== model.data) node.data = model.data;
    return;
  }
  for (const name of new Set([...node.getAttributeNames(), ...model.getAttributeNames()])) {
    const value = model.getAttribute(name);
    if (OWN_ATTRIBUTES.includes(name) || value === node.getAttribute(name)) continue;
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  // A refusal stays until the next action.
  if (!node.querySelector(":scope > [data-keep]")) morph(node, model);
}
