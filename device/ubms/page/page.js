// Asks for the status once a second, and says so when there is none. A board and `ubms monitor` answer alike.
import { drawCharts } from "./charts.js";
import { Past, nowS } from "./past.js";
import { showStatus } from "./status.js";
import { byId, duration, fill } from "./text.js";

const POLL_MS = 1000;
const STATUS_TIMEOUT_S = 6;
const HISTORY_TIMEOUT_S = 180;
const HISTORY_LASTS_S = { 1: 1800, 24: 300, 168: 1800, 8784: 3600 }; // live points carry the hour on
const RETRY_S = 30;
const WEEK_H = 168;

const past = new Past();
let hours = 1;
let words = null;
let title = [];
let measuredS = null;
let tripsSeen = null; // the counts of boots and trips when the trips were last fetched
let historyDueS = 0;

async function get(path, timeoutS = STATUS_TIMEOUT_S) {
  const reply = await fetch(path, { signal: AbortSignal.timeout(1000 * timeoutS) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

function showStale(reason) {
  const age = measuredS === null ? "" : ` The values below are ${duration(nowS() - measuredS)} old.`;
  fill("stale", reason && `Not live: ${reason}.${age}`);
  document.body.classList.toggle("stale", Boolean(reason));
  document.title = [reason && "Not live", ...title, "ubms"].filter(Boolean).join(" · ");
  document.body.style.setProperty("--top-height", `${byId("top").offsetHeight}px`);
}

function show(status) {
  const { problem, age_s: ageS = 0, silence_s: silenceS = 2 * STATUS_TIMEOUT_S } = status.monitor ?? {};
  const unmeasured = !status.cells.length || status.faults?.includes("stale");
  const reason = problem || (unmeasured ? "the board is getting no measurements" : "");
  if (status.monitor || !reason) measuredS = ageS === null ? null : nowS() - ageS;
  if (!reason) past.hear(status, silenceS);
  title = showStatus(status, past.live.slice(-10).map((point) => point.current_a?.[1]));
  byId("ranges").hidden = !status.history;
  showStale(reason);
}

function showPast() {
  if (!document.hidden) drawCharts(past.points(hours), past.marks(), nowS());
  if (words) past.showTrips(words);
}

async function loadTrips(status) {
  words ??= await get("words.json");
  const seen = JSON.stringify([status.lifetime?.boots, status.lifetime?.trips, status.faults]);
  if (seen !== tripsSeen) past.setJournal(await get("trips.json"), status);
  tripsSeen = seen;
}

async function loadHistory() {
  const asked = hours;
  historyDueS = Infinity;
  fill("loading", "Loading");
  const loaded = await get(asked > WEEK_H ? "days.json" : `history.json?hours=${asked}`, HISTORY_TIMEOUT_S).catch((error) => error);
  if (asked !== hours) return;
  const failed = loaded instanceof Error;
  if (!failed) past.setRecorded(loaded);
  fill("loading", failed ? `Not loaded: ${loaded.message}` : "");
  historyDueS = nowS() + (failed ? RETRY_S : HISTORY_LASTS_S[asked]);
  showPast();
}

async function poll() {
  const status = await get("status.json?alerts=1").catch(() => null);
  try {
    if (status) {
      show(status);
      await loadTrips(status).catch(() => {}); // the next poll tries again
      if ((status.history || status.monitor) && nowS() > historyDueS) loadHistory();
    } else {
      showStale(`${location.host} does not answer`);
    }
    showPast();
  } catch (error) {
    showStale(`this page cannot show what the board sent (${error.message})`);
  }
  setTimeout(poll, POLL_MS);
}

async function clearLatch() {
  const reply = await fetch("clear", { method: "POST", body: byId("password").value });
  if (!reply.ok) return reply.text();
  byId("password").value = "";
  const staying = (await reply.json()).map((name) => words?.faults[name] ?? name);
  return staying.length ? `This stays, because its cause does: ${staying.join("; ")}.` : "";
}

byId("clear").onsubmit = async (event) => {
  event.preventDefault();
  fill("cleared", await clearLatch().catch(() => "There was no answer."));
};

for (const button of byId("ranges").querySelectorAll("button")) {
  button.onclick = () => {
    for (const other of byId("ranges").querySelectorAll("button")) other.ariaPressed = other === button;
    hours = Number(button.value);
    loadHistory();
  };
}

// A phone freezes a hidden page, which would wake up showing old values as live.
document.addEventListener("visibilitychange", () => {
  if (document.hidden) return;
  showStale("catching up");
  historyDueS = 0;
});
addEventListener("resize", showPast);
poll();
