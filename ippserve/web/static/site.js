// Keeps the page up to date. The server renders it again, and only what differs is changed,
// so that the focus, the scroll position, an open <details> and a half-filled form stay as they are.

const REST = 300; // Milliseconds between updates, however busy the printer is.
const RETRY = 2000;

const main = document.querySelector("main");
const offline = document.getElementById("offline");
const edited = new WeakSet();

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const keyOf = (node) => `${node.nodeName}#${node.id ?? ""}`;

function update(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return;
  }
  if (edited.has(node) || node.isEqualNode(fresh)) return;
  for (const name of node.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  updateChildren(node, fresh);
}

function updateChildren(parent, fresh) {
  const unused = new Map();
  for (const child of parent.childNodes) {
    if (!unused.get(keyOf(child))?.push(child)) unused.set(keyOf(child), [child]);
  }
  const children = [...fresh.childNodes].map((wanted) => {
    const match = unused.get(keyOf(wanted))?.shift();
    if (match) update(match, wanted);
    return match ?? wanted;
  });
  for (const child of [...unused.values()].flat()) child.remove();
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

// A browser opens only a few connections to a server, so a tab that is out of sight holds none.
async function untilChanged() {
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
  const done = new AbortController();
  document.addEventListener("visibilitychange", () => done.abort(), { signal: done.signal });
  try {
    await fetch(new URL(`/changes?since=${main.dataset.version}`, location.origin), { signal: done.signal });
  } catch (error) {
    if (error.name !== "AbortError") throw error;
  } finally {
    done.abort();
  }
}

async function refresh() {
  const response = await fetch(location.origin + location.pathname + location.search);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
  if (!fresh) throw new Error(response.statusText);
  const focused = document.activeElement;
  update(main, fresh);
  // An element that has moved has lost the focus.
  if (focused !== document.activeElement) focused.focus({ preventScroll: true });
}

document.addEventListener("input", (event) => edited.add(event.target.form ?? event.target));

// A search or a probe takes seconds, so its button says that it is at work.
document.addEventListener("submit", ({ target, submitter }) => {
  if (!submitter?.dataset.busy) return;
  const label = submitter.textContent;
  edited.add(target);
  target.ariaBusy = "true";
  submitter.textContent = submitter.dataset.busy;
  const restore = () => {
    target.ariaBusy = null;
    submitter.textContent = label;
  };
  addEventListener("pagehide", restore, { once: true });
});

while (main.dataset.version) {
  try {
    await untilChanged();
    await refresh();
    offline.textContent = "";
    await sleep(REST);
  } catch {
    offline.textContent = "No answer from the server";
    await sleep(RETRY);
  }
}
