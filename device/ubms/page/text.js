// Numbers as people read them, and elements. Strings go into the page as text nodes alone, so they stay text.

export const known = (value) => typeof value === "number";
export const fixed = (value, decimals, scale = 1) => (known(value) ? (value * scale).toFixed(decimals) : "–");
export const byId = (id) => document.getElementById(id);

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${Math.max(Math.round(seconds), 0)} s`;
  if (minutes < 60) return `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.round(minutes / 1440)} days`;
}

// The size of a value, without its sign.
export function amount(value, unit) {
  if (!known(value)) return "–";
  const size = Math.abs(value);
  const [shown, prefix] = size >= 1000 ? [size / 1000, "k"] : [size, ""];
  return `${fixed(shown, shown < 10 ? 2 : shown < 100 ? 1 : 0)}\u00a0${prefix}${unit}`;
}

export const DAY = { day: "numeric", month: "short" };
export const MINUTE = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
export const SECOND = { ...MINUTE, second: "2-digit" };
export const moment = (seconds, format) => new Date(1000 * seconds).toLocaleString([], format);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// What has not changed is left in place, so that it can be selected and copied.
export function fill(id, ...children) {
  const old = byId(id);
  const fresh = old.cloneNode(false);
  fresh.append(...children);
  if (!fresh.isEqualNode(old)) old.replaceChildren(...fresh.childNodes);
}

// Fill an element with those of the parts that are not empty. A line breaks only between them.
export function put(id, ...parts) {
  const spans = parts.filter(Boolean).map((part) => element("span", "part", part));
  fill(id, ...spans.flatMap((span, index) => (index ? [" ", span] : [span])));
}
