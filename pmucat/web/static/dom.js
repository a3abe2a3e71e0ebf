// Builds elements. Text is only ever appended as text nodes, so nothing a user wrote is markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export const h = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const card = (title, ...children) =>
  h("section", { class: "card" }, title && h("h2", {}, title), children);

export const quiet = (...text) => h("p", { class: "quiet" }, text);

export const swatch = (colour) => h("span", { class: "swatch", style: { background: colour } });

export const field = (title, control) => h("label", {}, h("span", {}, title), control);

/** `options` holds [value, text] pairs. */
export const select = (name, options, chosen) =>
  h("select", { name }, options.map(([value, text]) =>
    h("option", { value, selected: value === (chosen ?? "") }, text)));

/** A heading that starts with # is that of a column of numbers. */
export function table(headings, rows) {
  const kind = (column) => ({ class: headings[column].startsWith("#") && "number" });
  const body = h("tbody");
  const element = h("table", {},
    h("thead", {}, h("tr", {}, headings.map((text, at) => h("th", kind(at), text.replace("#", ""))))),
    body);
  element.add = (more) =>
    body.append(...more.map((row) => h("tr", {}, row.map((cell, at) => h("td", kind(at), cell)))));
  element.add(rows);
  return element;
}

export const facts = (pairs) =>
  h("dl", {}, pairs.filter(([, value]) => value).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]));

export const meter = (share, mark) =>
  h("div", { class: "meter" },
    h("i", { style: { width: `${100 * share}%` } }),
    mark != null && h("b", { style: { left: `${100 * mark}%` } }));

let noticeTimer;
export function notify(text) {
  const notice = document.getElementById("notice");
  notice.textContent = text;
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (notice.hidden = true), 5000);
}

export const time = (iso, length = 19) => (iso ? new Date(iso).toISOString().slice(0, length).replace("T", " ") : "");

export const number = (value, unit = "") =>
  value == null ? "" : `${value.toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit}`.trim();

export const count = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;

export const seconds = (from, to) => (new Date(to) - new Date(from)) / 1000;
