// One chart: a quantity's recent values, its forecast with the band, and its limit.

import { duration, number, percent, write } from "./text.js";

const SIZE = 1000; // of the drawing, which is stretched to its place on the page
const LINE = 0.17; // of a chart's height, which a label on its axis takes at most
const STEADY = 0.05; // of the horizon; "now" stays at the last sample for so long, or it would tremble

export class Chart {
  figure = document.getElementById("chart").content.firstElementChild.cloneNode(true);
  digits = 0; // of the longest label so far; an axis that shrank again would jitter

  part(name) {
    return this.figure.querySelector(`.${name}`);
  }

  /** Draw what changes only with an update. */
  draw(panel, { horizon, past, measured, start, end }) {
    const { recent, mean, lower, upper, limits } = continuous(panel);
    const [low, high] = range([...recent, ...lower, ...upper, ...limits]);
    const down = (value) => (high - value) / (high - low);
    const across = (step) => (step + past) / (past + horizon);
    const point = ([step, value]) => `${(SIZE * across(step)).toFixed(1)} ${(SIZE * down(value)).toFixed(1)}`;
    const trace = (name, points) => this.part(name).setAttribute("d", path(points, point));

    trace("measured", spread(recent, 1 - measured, 0));
    trace("mean", spread(mean, 1, horizon));
    trace("band", [...spread(upper, 1, horizon), ...spread(lower, 1, horizon).reverse()]);
    const spans = start ? [[-past, 0], [start, end]] : [[-past, end]];
    const lines = (limit) => spans.flatMap(([from, to]) => [[from, limit], [to, limit], [to, null]]);
    trace("limit", limits.flatMap(lines));

    // The limits are labelled first, so that no other number stands beside their lines.
    const ticks = [...limits.map((limit, side) => [limit, panel.limits[side]]), [low, low], [high, high]];
    this.label(ticks.filter(([place]) => place !== null).map(([place, value]) => [down(place), number(value)]));
    write(this.part("name"), panel.name);
    write(this.part("limits"), panel.limits ? inWords(panel.limits) : "");
  }

  label(ticks) {
    const kept = [];
    for (const tick of ticks) {
      if (kept.every(([place]) => Math.abs(place - tick[0]) > LINE)) kept.push(tick);
    }
    this.part("values").replaceChildren(...kept.map(([place, text]) => {
      const label = document.createElement("span");
      label.textContent = text;
      label.style.top = `${100 * place}%`;
      this.digits = Math.max(this.digits, text.length);
      return label;
    }));
  }

  /** Show what changes with the clock. A forecast that cannot be trusted has no "now". */
  mark(name, { horizon, past, period, limits }, { elapsed, causes = [] }) {
    const isTrusted = elapsed !== undefined, now = elapsed > STEADY * horizon ? elapsed : 0;
    this.figure.classList.toggle("untrusted", !isTrusted);
    this.figure.classList.toggle("cause", causes.includes(name));
    write(this.part("odds"), !isTrusted ? "not valid" : Object.hasOwn(limits, name) ? percent(limits[name]) : "");

    const across = (now + past) / (past + horizon);
    this.part("present").setAttribute("d", `M${(SIZE * across).toFixed(0)} 0V${SIZE}`);
    this.part("times").style.setProperty("--now", `${(100 * across).toFixed(1)}%`);
    write(this.part("now"), isTrusted ? "now" : "last sample");
    write(this.part("first"), `−${duration(past + now, period)}`);
    write(this.part("last"), isTrusted ? `+${duration(horizon - now, period)}` : "");
  }
}

/** Move an angle by whole turns to where its forecast starts, so that no line jumps where it wraps. */
function continuous({ recent, mean, lower, upper, limits, turn }) {
  const turns = (value) => (turn ? turn * Math.round((value - mean[0]) / turn) : 0);
  const near = (values, like = values) => values.map((value, n) => value === null ? null : value - turns(like[n]));
  const band = { lower: near(lower, mean), upper: near(upper, mean) };
  return { recent: near(recent), mean: near(mean), limits: near(limits ?? []), ...band };
}

/** Return round numbers that enclose the values. */
function range(values) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return [-1, 1];
  let low = Math.min(...known), high = Math.max(...known);
  if (low === high) [low, high] = [low - 1, high + 1];
  const unit = 10 ** (Math.floor(Math.log10(high - low)) - 1);
  return [Math.floor(low / unit + 1e-9) * unit, Math.ceil(high / unit - 1e-9) * unit];
}

/** Place values evenly from one step to another. The server thins a long curve. */
function spread(values, first, last) {
  const apart = (last - first) / (values.length - 1 || 1);
  return values.map((value, n) => [first + n * apart, value]);
}

/** Join the points, and lift the pen at a missing value. */
function path(points, written) {
  const isKnown = (n) => n >= 0 && points[n][1] !== null;
  return points.map((point, n) => (isKnown(n) ? (isKnown(n - 1) ? "L" : "M") + written(point) : "")).join("");
}

function inWords([low, high]) {
  if (low === null) return high === null ? "" : `at most ${number(high)}`;
  return high === null ? `at least ${number(low)}` : `${number(low)} to ${number(high)}`;
}
