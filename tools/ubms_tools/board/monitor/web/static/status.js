// Shows a status. Strings go into the page as text nodes alone, so that they stay text.

const CELLS_A_TABLE = 32;

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${Math.max(Math.round(seconds), 0)} s`;
  if (minutes < 60) return `${minutes} min`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.round(minutes / 1440)} days`;
}

const known = (value) => typeof value === "number";
const fixed = (value, decimals, scale = 1) => (known(value) ? (value * scale).toFixed(decimals) : "–");
const share = (value) => `${100 * Math.min(Math.max(value, 0), 1)}%`;

function amount(value, unit) {
  if (!known(value)) return "–";
  const size = Math.abs(value);
  const [shown, prefix] = size >= 1000 ? [size / 1000, "k"] : [size, ""];
  return `${fixed(shown, shown < 10 ? 2 : shown < 100 ? 1 : 0)} ${prefix}${unit}`;
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children); // a string becomes a text node
  return made;
}

const row = (tag, texts, className = "") => element("tr", className, ...texts.map((text) => element(tag, "", text)));
const byId = (id) => document.getElementById(id);

function put(id, ...parts) {
  const spans = parts.filter(Boolean).map((part) => element("span", "part", part));
  byId(id).replaceChildren(...spans.flatMap((span, index) => (index ? [" ", span] : [span])));
}

function showCharge(status) {
  const soc = status.soc ?? 0;
  const band = 2 * (status.soc_sigma ?? 0);
  put("soc", `${fixed(status.soc, 1, 100)} %`);
  put("band", band && `± ${fixed(band, 1, 100)} (2σ)`);
  byId("soc-fill").style.width = share(soc);
  Object.assign(byId("soc-band").style, { left: share(soc - band), right: share(1 - soc - band) });
  byId("soc-band").hidden = !band;
  put("energy", amount(status.deliverable_wh, "Wh"));
  put(
    "time-left",
    known(status.deliverable_ah) && amount(status.deliverable_ah, "Ah"),
    known(status.time_to_empty_s) && `empty in ${duration(status.time_to_empty_s)}`,
    known(status.time_to_full_s) && `full in ${duration(status.time_to_full_s)}`,
  );
}

function showReadings(status) {
  const { voltage_v: volts, current_a: amps, temperature_c: celsius, cells } = status;
  const measured = known(volts) && known(amps);
  put("direction", !measured || amps === 0 ? "Power" : amps < 0 ? "Charging" : "Discharging");
  put("power", measured ? amount(volts * amps, "W") : "–");
  put("readings", measured && `${fixed(volts, 2)} V`, measured && amount(amps, "A"), known(celsius) && `${fixed(celsius, 1)} °C`);
  const doubt = known(status.soh_sigma) ? ` ± ${fixed(status.soh_sigma, 0, 200)}` : "";
  put(
    "pack",
    cells.length && `${cells.length} cell${cells.length > 1 ? "s" : ""}`,
    known(status.soh) && `health ${fixed(status.soh, 0, 100)}${doubt} %`,
    known(status.bms?.soc) && `the BMS says ${fixed(status.bms.soc, 0, 100)} % charged`,
    known(status.fet_temperature_c) && `its FETs are at ${fixed(status.fet_temperature_c, 0)} °C`,
  );
}

function showLimits(status) {
  const seconds = (status.power?.discharge ?? []).map((limit) => `${limit.seconds} s`);
  const rows = Object.entries({ discharge: "Discharge", charge: "Charge" }).map(([way, name]) => {
    const offAtBms = status.bms_off?.includes(way) ?? status.bms?.[way] === false;
    const on = !offAtBms && status.outputs?.[way];
    const state = offAtBms ? "OFF at the BMS" : on === undefined ? "–" : on ? "on" : "OFF";
    const limits = (status.power?.[way] ?? []).map((limit) => `${amount(limit.power_w, "W")}\n${amount(limit.current_a, "A")}`);
    return row("td", [`${name} ${state}`, ...limits], on === false ? "off" : "");
  });
  byId("limits").replaceChildren(row("th", ["Power limits", ...seconds]), ...rows);
}

function cellRow(status, cell, number) {
  const marks = [
    cell.voltage_v === null && "bad",
    status.cells.length > 1 && number === status.weakest_cell && "weakest",
    status.balancing?.includes(number) && "bleeding",
  ].filter(Boolean);
  const values = [fixed(cell.voltage_v, 3), fixed(cell.soc, 1, 100), fixed(cell.r0_ohm, 2, 1000), fixed(cell.soh, 0, 100)];
  return row("td", [[number, ...marks].join(" "), ...values], marks[0]);
}

function showCells(status) {
  const rows = status.cells.map((cell, index) => cellRow(status, cell, index + 1));
  const columns = getComputedStyle(byId("cells")).gridTemplateColumns.split(" ").length;
  const each = Math.min(Math.max(Math.ceil(rows.length / columns), 4), CELLS_A_TABLE);
  const tables = [];
  for (let first = 0; first < rows.length; first += each) {
    const heading = row("th", ["Cell", "V", "SOC %", "R0 mΩ", "Health %"]);
    tables.push(element("div", "tile", element("table", "", heading, ...rows.slice(first, first + each))));
  }
  byId("cells").replaceChildren(...tables);
}

export function showStatus(status, alerts) {
  byId("alerts").replaceChildren(...alerts.map((alert) => element("li", alert.level, alert.text)));
  showCharge(status);
  showReadings(status);
  showLimits(status);
  showCells(status);
}
