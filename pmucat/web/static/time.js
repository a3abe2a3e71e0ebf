// Times in the zone that the user has chosen.

const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
/** No zone changes its offset within a quarter of an hour. */
const QUARTER_MS = 900_000;

export let zone;
let clock, offsets;

function useZone(name) {
  const parts = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric", hourCycle: "h23" };
  clock = new Intl.DateTimeFormat("en", { timeZone: name, ...parts });
  [zone, offsets] = [name, new Map()];
}

/** Fills the header's list of zones. The choice is kept in the browser. */
export function offerZones(select, onChange) {
  const names = [...new Set(["UTC", OWN_ZONE, ...Intl.supportedValuesOf("timeZone")])];
  useZone(names.find((name) => name === localStorage.getItem("zone")) ?? "UTC");
  select.append(...names.map((name) => new Option(name, name, false, name === zone)));
  select.addEventListener("change", () => {
    localStorage.setItem("zone", select.value);
    useZone(select.value);
    onChange();
  });
}

function offset(ms) {
  const quarter = Math.floor(ms / QUARTER_MS) * QUARTER_MS;
  if (zone !== "UTC" && !offsets.has(quarter)) {
    const part = Object.fromEntries(clock.formatToParts(quarter).map(({ type, value }) => [type, Number(value)]));
    offsets.set(quarter, Date.UTC(part.year, part.month - 1, part.day, part.hour, part.minute) - quarter);
  }
  return offsets.get(quarter) ?? 0;
}

export const ms = (moment) => new Date(moment).getTime();

export const iso = (moment) => new Date(moment).toISOString();

/** As the zone's clocks show it. A length of 10 is the day, 19 has seconds and 23 milliseconds. */
export const time = (moment, length = 19) =>
  moment == null ? "" : iso(ms(moment) + offset(ms(moment))).slice(0, length).replace("T", " ");

/** The moment, in milliseconds, at which the zone's clocks show this text. */
export function instant(text) {
  const wall = ms(`${text.length > 10 ? text.slice(0, 23).replace(" ", "T").replace(/T\d\d$/, "$&:00") : `${text}T00:00`}Z`);
  return wall - offset(wall - offset(wall));
}

/** An address holds a time in UTC, or as it was typed. A form shows both in the chosen zone. */
export const typed = (text) => (/^\d{4}-.*Z$/.test(text ?? "") && ms(text) ? time(text, 23).replace(/\.000$/, "") : text);

export const seconds = (from, to) => (ms(to) - ms(from)) / 1000;

export function duration(length) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => length >= 2 * size) ?? (length < 1 ? [0.001, "ms"] : [1, "s"]);
  return `${(length / size).toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit}`;
}
