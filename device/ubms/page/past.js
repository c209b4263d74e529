// Keeps the points of the charts, and lists the trips. All times are seconds on this browser's clock.
//
// A point covers `span_s` up to its `time_s`. Each of its quantities is [lowest, mean, highest], or null.
// A point with no quantities is a hole.
import { DAY, SECOND, duration, element, fill, fixed, known, moment } from "./text.js";

const LIVE_S = 3600;
const LISTED_TRIPS = 12;
const SAME_TRIP_S = 5;
const READINGS = { cell: [3, "V"], thermistor: [1, "°C"], current: [2, "A"] };
// A clock that was never set is before 2025, and some boards count from 2000.
const YEAR_2000_S = 946684800;
const YEAR_2025_S = 1735689600;
const YEAR_2015_S = 1420070400;

export const nowS = () => Date.now() / 1000;

function unixS(clockS) {
  const seconds = clockS < YEAR_2015_S ? clockS + YEAR_2000_S : clockS;
  return seconds >= YEAR_2025_S && seconds < nowS() + 86400 ? seconds : null;
}

function livePoint(status, timeS) {
  const range = (mean, values) => (known(mean) ? [Math.min(mean, ...values), mean, Math.max(mean, ...values)] : null);
  const volts = status.cells.map((cell) => cell.voltage_v).filter(known);
  const band = 2 * (status.soc_sigma ?? 0);
  return {
    time_s: timeS,
    soc: range(status.soc, [Math.max(status.soc - band, 0), Math.min(status.soc + band, 1)]),
    current_a: range(status.current_a, []),
    cell_v: range(volts.length ? volts.reduce((sum, each) => sum + each) / volts.length : null, volts),
    temperature_c: range(status.temperature_c, (status.temperatures_c ?? []).filter(known)),
  };
}

export class Past {
  live = [];
  recorded = [];
  events = []; // the recorded trips and findings
  journal = []; // the board's last trips
  ticks = null;

  hear(status, longestSilenceS) {
    if (status.ticks === this.ticks) return;
    this.ticks = status.ticks;
    const timeS = nowS();
    const lastS = this.live.at(-1)?.time_s;
    if (timeS - lastS > longestSilenceS) this.live.push({ time_s: lastS });
    this.live = [...this.live.filter((point) => point.time_s > timeS - LIVE_S), livePoint(status, timeS)];
  }

  // What has no date is placed just before what follows it.
  setRecorded(newestFirst) {
    let nextS = nowS();
    for (const item of newestFirst) {
      item.time_s = item.date_s ?? nextS;
      if (item.span_s) nextS = item.time_s - item.span_s;
    }
    const items = newestFirst.toReversed();
    this.recorded = items.filter((item) => !item.fault && !item.finding);
    this.events = items.filter((item) => item.fault || item.finding || item.events);
  }

  setJournal(trips, status) {
    const bootS = nowS() - (status.monitor?.age_s ?? 0) - status.uptime_ms / 1000;
    this.journal = trips.map((trip) => {
      const dateS = known(trip.clock_s) ? unixS(trip.clock_s) : null;
      return { ...trip, time_s: dateS ?? (trip.this_run ? bootS + trip.uptime_s : null) };
    });
  }

  // For the last hour the live points are finer, but a hole among them may have been recorded.
  points(hours) {
    const fromS = nowS() - 3600 * hours;
    if (3600 * hours > LIVE_S) return this.recorded.filter((point) => point.time_s > fromS);
    const hole = this.live.findLastIndex((point) => point.soc === undefined);
    const isRecorded = this.recorded.findLast((point) => point.soc)?.time_s > this.live[hole]?.time_s;
    const live = isRecorded ? this.live.slice(hole + 1) : this.live;
    const liveFromS = live[0]?.time_s ?? Infinity;
    const points = [...this.recorded.filter((point) => point.time_s < liveFromS), ...live];
    return points.filter((point) => point.time_s > fromS);
  }

  // Return the recorded events that the journal does not have.
  unlisted() {
    const isSame = (trip, event) =>
      trip.fault === event.fault && Math.abs(trip.time_s - event.time_s) < SAME_TRIP_S;
    return this.events.filter((event) => !this.journal.some((trip) => isSame(trip, event)));
  }

  marks() {
    return [...this.journal.filter((trip) => trip.time_s), ...this.unlisted()];
  }

  showTrips(words) {
    const trips = [...this.unlisted().filter((event) => event.fault && event.date_s), ...this.journal].slice(-LISTED_TRIPS).reverse();
    const item = (trip) => element("li", "", element("time", "", when(trip)), " ", describe(trip, words));
    fill("trips", ...(trips.length ? trips.map(item) : [element("li", "quiet", "None")]));
  }
}

function when(trip) {
  if (trip.time_s) return moment(trip.time_s, { ...DAY, ...SECOND });
  return `${duration(trip.uptime_s)} into an earlier run`;
}

function describe(trip, words) {
  const [decimals, unit] = READINGS[trip.sensor] ?? [];
  const number = trip.cell ?? trip.thermistor;
  const cause = [
    number && `${trip.sensor} ${number}`,
    unit && known(trip.value) && `${trip.saturated ? "beyond " : ""}${fixed(trip.value, decimals)} ${unit}`,
    unit && known(trip.limit) && `limit ${fixed(trip.limit, decimals)} ${unit}`,
  ].filter(Boolean);
  const name = words.faults[trip.fault] ?? trip.fault.replaceAll("_", " ");
  return cause.length ? `${name} (${cause.join(", ")})` : name;
}
