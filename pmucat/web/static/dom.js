// Builds elements. Text is only ever appended as text nodes, so nothing a user wrote is markup.

export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export const card = (title, ...children) =>
  h("section", { class: "card" }, title && h("h2", {}, title), children);

export const quiet = (...text) => h("p", { class: "quiet" }, text);

export const swatch = (colour) => h("span", { class: "swatch", style: { background: colour } });

export const field = (title, control) => h("label", { class: "field" }, h("span", {}, title), control);

/** It cannot be pressed again until its action has ended. */
export function button(text, action, attributes) {
  const element = h("button", { type: "button", ...attributes, onclick: async () => {
    element.disabled = true;
    try {
      await action();
    } finally {
      element.disabled = false;
    }
  } }, text);
  return element;
}

/** A form whose `action` is given the button that sent it. */
export const form = (action, ...children) =>
  h("form", { class: "row", onsubmit: (sent) => (sent.preventDefault(), action(sent.submitter)) }, children);

/** A card that is filled when `asked` settles, so that a slow one does not hold the page. It goes if `show` gives nothing. */
export function later(title, asked, show) {
  const waiting = quiet("Loading…"), element = card(title, waiting);
  asked.then(show).then((content) => (content ? waiting.replaceWith(...[content].flat()) : element.remove()),
    (error) => (waiting.textContent = error.message));
  return element;
}

/** A dialog. Gives the chosen one of `answers`, or "" for Cancel. Enter chooses the first. */
export function ask(question, details, answers) {
  const dialog = h("dialog", {}, h("form", { method: "dialog" }, h("h2", {}, question), details,
    h("p", { class: "row" }, answers.map((value, at) => h("button", { value, class: !at && "main" }, value)),
      h("button", { value: "", formnovalidate: true }, "Cancel"))));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue);
  }));
}

/** `options` holds [value, text] pairs. A chosen value that it lacks is added. */
export const select = (name, options, chosen) =>
  h("select", { name }, [...options, ...(chosen && !options.some(([value]) => value === chosen) ? [[chosen, chosen]] : [])]
    .map(([value, text]) => h("option", { value, selected: value === (chosen ?? "") }, text)));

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
export function notify(...content) {
  const notice = document.getElementById("notice");
  notice.replaceChildren(...content);
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (notice.hidden = true), 12_000);
}

export const number = (value, unit = "") =>
  value == null ? "" : `${value.toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit}`.trim();

export const count = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;

export const words = (name) => name.replaceAll("_", " ");
