// Shows the present: the alerts, the tiles and the cells.
import { amount, byId, duration, element, fill, fixed, known, put } from "./text.js";

const CELLS_A_TABLE = 32;
const NOTABLE_CELLS = 5;
const LOW_SOC = 0.2;
const EMPTY_SOC = 0.1;
// In capacities an hour. Between these two, a current counts only if the last readings agree on its sign.
const REST_C = 0.002;
const CLEAR_C = 0.02;
const AGREEING_READINGS = 5;

const share = (value) => `${100 * Math.min(Math.max(value, 0), 1)}%`;
const row = (tag, texts, className = "") => element("tr", className, ...texts.map((text) => element(tag, "", text)));
const offAtBms = (status, way) => status.bms_off?.includes(way) ?? status.bms?.[way] === false;
const isOff = (status, way) => offAtBms(status, way) || status.outputs?.[way] === false;

// Return the worst of the alerts in a few words, for the tab's title.
function showAlerts(alerts) {
  const item = ({ level, text, more }) => element("li", level, element("b", "", text), more && element("p", "", more));
  const faults = alerts.filter((alert) => alert.level === "fault");
  const others = alerts.filter((alert) => alert.level !== "note");
  fill("alerts", ...others.map(item));
  fill("notes", ...alerts.filter((alert) => alert.level === "note").map((note) => element("li", "", note.text)));
  const warnings = others.length ? `, but ${others.length} warning${others.length > 1 ? "s" : ""}` : "";
  const further = faults.length > 1 ? `, and ${faults.length - 1} more` : "";
  const brief = faults[0]?.text.split(/ \(|\. /)[0] + (faults[0]?.cell ? ` (cell ${faults[0].cell})` : "");
  fill("verdict", faults.length ? brief + further : `No faults${warnings}`);
  byId("top").className = faults.length ? "fault" : others.length ? "warning" : "sound";
  return faults.length ? `FAULT: ${brief}` : others.length ? "Warning" : "";
}

// Return "charge", "discharge", or "" at rest.
function direction(status, recentAmps) {
  const amps = status.current_a;
  const capacityAh = status.cells[0]?.capacity_ah ?? status.remaining_ah / Math.max(status.soc, 0.01);
  const agrees = (earlier) => earlier * Math.sign(amps) > REST_C * capacityAh;
  const flows = Math.abs(amps) > CLEAR_C * capacityAh || [...recentAmps.slice(-AGREEING_READINGS), amps].every(agrees);
  return !flows ? "" : amps < 0 ? "charge" : "discharge";
}

function showCharge(status) {
  const soc = status.soc ?? 0;
  const band = 2 * (status.soc_sigma ?? 0);
  const level = !known(status.soc) || soc >= LOW_SOC ? "" : soc < EMPTY_SOC ? "empty" : "low";
  const [whole, tenth] = fixed(status.soc, 1, 100).split(".");
  fill("soc", whole, element("small", "", tenth ? `.${tenth}` : ""), " %");
  put("band", band && `± ${fixed(band, 1, 100)} (2σ)`);
  put("low", { empty: "Nearly empty", low: "Low" }[level]);
  byId("charge").className = `tile wide ${level}`;
  byId("soc-fill").style.width = share(soc);
  Object.assign(byId("soc-band").style, { left: share(soc - band), right: share(1 - soc - band) });
  byId("soc-band").hidden = !band;
  const count = status.cells.length;
  const doubt = known(status.soh_sigma) ? ` ± ${fixed(status.soh_sigma, 0, 200)}` : "";
  put(
    "pack",
    count && `${count} cell${count > 1 ? "s" : ""}`,
    known(status.soh) && `health ${fixed(status.soh, 0, 100)}${doubt} %`,
    known(status.bms?.soc) && `the BMS says ${fixed(status.bms.soc, 0, 100)} % charged`,
    known(status.fet_temperature_c) && `its FETs are at ${fixed(status.fet_temperature_c, 0)} °C`,
  );
}

function showFlow(status, way) {
  const { voltage_v: volts, current_a: amps, temperature_c: celsius } = status;
  const measured = known(volts) && known(amps);
  const heading = isOff(status, way) ? `Power, with ${way} off` : { charge: "Charging", discharge: "Discharging" }[way];
  put("direction", measured ? (heading ?? "At rest") : "Power");
  put("power", measured ? amount(volts * amps, "W") : "–");
  put("readings", known(volts) && `${fixed(volts, 2)} V`, measured && amount(amps, "A"), known(celsius) && `${fixed(celsius, 1)} °C`);

  // The times are for the recent mean of the current, which may point the other way for a while.
  const time = (end, seconds, needs) =>
    known(seconds) && !isOff(status, needs) && (way === needs || !way) &&
    `${end} in ${duration(seconds)}${way ? "" : " at the mean load"}`;
  put("energy", amount(status.deliverable_wh, "Wh"));
  put(
    "time-left",
    known(status.deliverable_ah) && amount(status.deliverable_ah, "Ah"),
    isOff(status, "discharge") && "once discharge is on",
    time("empty", status.time_to_empty_s, "discharge"),
    time("full", status.time_to_full_s, "charge"),
  );
}

function showLimits(status) {
  const seconds = (status.power?.discharge ?? []).map((limit) => `${limit.seconds} s`);
  const rows = Object.entries({ discharge: "Discharge", charge: "Charge" }).map(([way, name]) => {
    const state = offAtBms(status, way) ? "OFF at the BMS" : isOff(status, way) ? "OFF" : status.outputs ? "on" : "–";
    const limits = (status.power?.[way] ?? []).map((limit) => `${amount(limit.power_w, "W")}\n${amount(limit.current_a, "A")}`);
    return row("td", [`${name} ${state}`, ...limits], isOff(status, way) ? "off" : "");
  });
  fill("limits", row("th", ["Limits for", ...seconds]), ...rows);
  const { stage, charge_a, charge_v, discharge_a, discharge_v } = status.charger ?? {};
  put(
    "charger",
    stage && `Charger (${stage})${charge_a ? `: ${amount(charge_a, "A")} up to ${fixed(charge_v, 2)} V` : ""}`,
    discharge_a && `Load: ${amount(discharge_a, "A")} down to ${fixed(discharge_v, 2)} V`,
  );
}

// Return each cell with its number and its marks. Only a cell that is in trouble has a level, and so a colour.
function markedCells(status) {
  const volts = status.cells.map((cell) => cell.voltage_v).filter(known);
  const holding = (value) => status.cells.findIndex((cell) => cell.voltage_v === value) + 1;
  const [lowest, highest] = [Math.min(...volts), Math.max(...volts)];
  put("spread", volts.length > 1 ? `Cells, ${fixed(highest - lowest, 0, 1000)} mV apart` : "Cells");
  return status.cells.map((cell, index) => {
    const number = index + 1;
    const alert = status.alerts.find((each) => each.cell === number);
    const level = cell.voltage_v === null ? "fault" : alert?.level;
    const marks = [
      cell.voltage_v === null ? "no reading" : level && { fault: "tripped", finding: "suspect" }[level],
      highest > lowest && number === holding(lowest) && "lowest",
      highest > lowest && number === holding(highest) && "highest",
    ].filter(Boolean);
    return { ...cell, number, level, marks };
  });
}

function showCells(status) {
  const cells = markedCells(status);
  const gravity = (cell) => ["fault", "finding", undefined].indexOf(cell.level);
  const notable = cells.filter((cell) => cell.marks.length || cells.length === 1).sort((a, b) => gravity(a) - gravity(b));
  const brief = (cell) => row("td", [`Cell ${cell.number} ${cell.marks.join(", ")}`, `${fixed(cell.voltage_v, 3)} V`], cell.level);
  fill("notable", ...notable.slice(0, NOTABLE_CELLS).map(brief));

  const rows = cells.map((cell) => {
    const name = [cell.number, cell.marks[0], status.balancing?.includes(cell.number) && "bleeding"].filter(Boolean).join(" ");
    const values = [fixed(cell.voltage_v, 3), fixed(cell.soc, 1, 100), fixed(cell.r0_ohm, 2, 1000), fixed(cell.soh, 0, 100)];
    return row("td", [name, ...values], cell.level);
  });
  const columns = getComputedStyle(byId("cells")).gridTemplateColumns.split(" ").length;
  const each = Math.min(Math.max(Math.ceil(rows.length / columns), 4), CELLS_A_TABLE);
  const tables = [];
  for (let first = 0; first < rows.length; first += each) {
    const heading = row("th", ["Cell", "V", "SOC %", "R0 mΩ", "Health %"]);
    tables.push(element("div", "tile", element("table", "", heading, ...rows.slice(first, first + each))));
  }
  fill("cells", ...tables);
}

// Return what the tab's title should say.
export function showStatus(status, recentAmps) {
  const worst = showAlerts(status.alerts);
  byId("simulated").hidden = !status.simulated;
  byId("clear").hidden = !status.latched?.length;
  if (byId("clear").hidden) fill("cleared");
  showCharge(status);
  showFlow(status, direction(status, recentAmps));
  showLimits(status);
  showCells(status);
  return [worst, byId("soc").textContent];
}
