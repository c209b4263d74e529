// Draws the points that past.js keeps, as SVG.
import { DAY, MINUTE, SECOND, byId, fixed, moment } from "./text.js";

// `least` is the smallest range of the axis, so that noise looks like noise.
const CHARTS = {
  "chart-soc": { key: "soc", scale: 100, decimals: 1, least: 100, includes: [0, 100] },
  "chart-current": { key: "current_a", scale: 1, decimals: 2, least: 0.1, includes: [0] },
  "chart-cells": { key: "cell_v", scale: 1, decimals: 3, least: 0.02, includes: [] },
  "chart-temperature": { key: "temperature_c", scale: 1, decimals: 1, least: 4, includes: [] },
};
const [LEFT, RIGHT, TOP, BOTTOM] = [38, 6, 18, 18];
const DAY_S = 86400;
const SHORTEST_S = 60;
const TIME_STEPS_S = [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200].concat(
  [1, 2, 4, 7, 14, 30, 61, 91, 183].map((days) => days * DAY_S),
);

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const path = (className, d) => shape("path", { class: className, d });
const label = (x, y, anchor, text, className = "") => shape("text", { x, y, "text-anchor": anchor, class: className }, text);

function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-6);
  return Array.from({ length: Math.floor(to / step + 1e-6) - first + 1 }, (_, index) => (first + index) * step);
}

// Return round values that cover the chart's.
function valueTicks(chart, values) {
  const [lowest, highest] = [Math.min(...values, ...chart.includes), Math.max(...values, ...chart.includes)];
  const spare = Math.max(chart.least - (highest - lowest), 0) / 2;
  const rough = (highest - lowest + 2 * spare) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((times) => times * power >= 0.999 * rough);
  return multiples(step, Math.floor((lowest - spare) / step) * step, Math.ceil((highest + spare) / step) * step);
}

// Return round local times, each with its label.
function timeTicks(fromS, toS, width) {
  const step = TIME_STEPS_S.find((seconds) => (toS - fromS) / seconds <= width / 52) ?? TIME_STEPS_S.at(-1);
  const zoneS = 60 * new Date().getTimezoneOffset();
  return multiples(step, fromS - zoneS, toS - zoneS).map((localS) => {
    const format = localS % DAY_S === 0 ? DAY : step < 60 ? SECOND : MINUTE;
    return [localS + zoneS, moment(localS + zoneS, format)];
  });
}

// A filled band would bridge a hole, so each stretch between holes is drawn alone.
function stretches(points, key) {
  const found = [[]];
  for (const point of points) {
    if (point[key]) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((stretch) => stretch.length);
}

function readout(chart, point, x, bottom) {
  const [lowest, mean, highest] = point[chart.key].map((value) => fixed(value, chart.decimals, chart.scale));
  const when = moment(point.time_s, point.span_s > DAY_S / 4 ? DAY : { ...DAY, ...SECOND });
  return [
    path("pointer", `M${x},${TOP}V${bottom}`),
    label(0, 12, "start", `${when}: ${mean}${lowest === highest ? "" : ` (${lowest} to ${highest})`}`, "readout"),
  ];
}

function draw(svg, chart, points, marks, fromS, toS) {
  const parts = stretches(points, chart.key);
  const shown = parts.flat();
  svg.parentNode.hidden = !shown.length && chart.key === "temperature_c"; // many packs have no thermistor
  const [right, bottom] = [svg.clientWidth - RIGHT, svg.clientHeight - BOTTOM];
  if (!shown.length || right <= LEFT) return svg.replaceChildren();

  const ticks = valueTicks(chart, shown.flatMap((point) => point[chart.key].map((value) => value * chart.scale)));
  const x = (timeS) => (LEFT + ((right - LEFT) * (timeS - fromS)) / (toS - fromS)).toFixed(1);
  const y = (value) => (bottom - ((bottom - TOP) * (value - ticks[0])) / (ticks.at(-1) - ticks[0])).toFixed(1);
  const along = (part, which) => part.map((point) => `${x(point.time_s)},${y(point[chart.key][which] * chart.scale)}`).join(" ");
  const pointer = shape("g", {});
  svg.replaceChildren(
    ...ticks.flatMap((value) => [
      path("grid", `M${LEFT},${y(value)}H${right}`),
      label(LEFT - 4, Number(y(value)) + 4, "end", Number(value.toFixed(4))),
    ]),
    ...timeTicks(fromS, toS, right - LEFT).flatMap(([timeS, text]) => [
      path("grid", `M${x(timeS)},${TOP}V${bottom}`),
      x(timeS) < right - 18 ? label(x(timeS), bottom + 14, "middle", text) : "",
    ]),
    path("band", parts.map((part) => `M${along(part, 0)} ${along(part.toReversed(), 2)}Z`).join("")),
    path("mean", parts.map((part) => `M${along(part, 1)}h0`).join("")),
    ...marks.map((mark) => path(mark.fault || mark.trips ? "trip" : "found", `M${x(mark.time_s)},${bottom}V${TOP + 5}l-3,-5h6l-3,5`)),
    pointer,
  );

  const point = () => {
    const distance = (each) => Math.abs(x(each.time_s) - svg.pointerX);
    const nearest = svg.pointerX && shown.reduce((best, each) => (distance(each) < distance(best) ? each : best));
    pointer.replaceChildren(...(nearest ? readout(chart, nearest, x(nearest.time_s), bottom) : []));
  };
  svg.onpointermove = svg.onpointerdown = svg.onpointerleave = (event) => {
    svg.pointerX = event.type === "pointerleave" ? null : event.clientX - svg.getBoundingClientRect().left;
    point();
  };
  point();
}

export function drawCharts(points, marks, toS) {
  const fromS = Math.min(...points.map((point) => point.time_s), toS - SHORTEST_S);
  const within = marks.filter((mark) => mark.time_s >= fromS && mark.time_s <= toS);
  const drawn = points.filter((point) => point.time_s <= toS);
  // The temperature goes first, since hiding it makes the others wider.
  for (const [id, chart] of Object.entries(CHARTS).reverse()) draw(byId(id), chart, drawn, within, fromS, toS);
}
