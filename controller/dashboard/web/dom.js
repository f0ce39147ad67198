// Building the page. Values enter it as text nodes only.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Write text only when it changes, so that screen readers and selections are left alone. */
export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Show a message, or hide its place if there is none. */
export function say(target, message) {
  write(target, message);
  target.hidden = !message;
}

const shown = new WeakMap();

/** Rebuild `target` only if `data` differs from last time. */
export function update(target, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  target.replaceChildren(...[build()].flat());
}

/** Give a list its options, each `[value, label]`, and keep the one that is chosen. */
export function offer(list, options) {
  const chosen = list.value;
  update(list, options, () => options.map(([value, label = value]) => element("option", { value }, label)));
  if (options.some(([value]) => value === chosen)) list.value = chosen;
}

export const empty = (message) => element("p", { className: "empty" }, message);

/** It matches where figures should be drawn for a phone. */
export const phone = matchMedia("(max-width: 640px)");
