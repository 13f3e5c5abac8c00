// What the banner says. Only `judged` can say GO, and every doubt comes before it.

import { duration, percent } from "./text.js";

const STATUSES = {
  warming_up: "Warming up",
  no_data: "No data",
  frozen: "Frozen sensor",
  unreliable: "Unreliable",
  late: "Late",
};

/**
 * Return the banner's `look`, its texts, and the limits that are the `causes` of a NO-GO. `elapsed` counts
 * the steps since the last sample, and is given only if the forecast can be trusted.
 */
export function verdictOf({ update, age, isAlive, isOverdue }) {
  if (!update) return { look: "idle", reason: "Waiting for the first forecast" };
  if (update.status === "ended") {
    return { look: "idle", headline: update.reason, reason: "There will be no more forecasts" };
  }
  if (!isAlive || isOverdue) {
    const reason = `No updates for ${Math.round(age)} s: the forecast is out of date`;
    return { look: "stop", headline: isAlive ? "Overdue" : "No connection", reason };
  }
  if (update.status !== "ok") {
    return { look: "stop", headline: STATUSES[update.status] ?? update.status, reason: update.reason };
  }
  const elapsed = update.lasts === null ? 0 : update.end - (update.lasts - age) / update.pace;
  if (elapsed >= update.end) return { look: "stop", reason: "The last forecast's horizon has passed" };
  if (update.odds === null) return { look: "idle", reason: "There are no odds without a limit", elapsed };
  return { ...judged(update, elapsed), elapsed };
}

function judged({ go, odds, threshold, start, end, period, hold, later, cause, limits }, elapsed) {
  const until = (step) => duration(step - elapsed, period);
  const waits = start > elapsed;
  const span = waits ? `from ${until(start)} to ${until(end)} ahead` : `for the next ${until(end)}`;
  const texts = {
    odds: `Odds ${percent(odds)}`,
    reason: `that every limit holds ${span}; a go needs ${percent(threshold)}`,
  };
  if (go) return { look: "go", headline: waits ? span : `for ${until(end)}`, ...texts };
  if (hold) {
    const outlook = `GO ${hold > elapsed ? `in ${until(hold)}` : "next"}, if the odds last`;
    return { look: "hold", headline: "Holding", outlook, ...texts };
  }
  // Limits that each pass may fail together. The least likely one is then the only cause.
  const causes = Object.keys(limits).filter((name) => name === cause || limits[name] < threshold);
  let outlook = "";
  if (later && later.start > elapsed) {
    outlook = `Next start in ${until(later.start)}, for ${duration(later.end - later.start, period)}`;
  }
  return { look: "stop", headline: `Limit on ${cause}`, outlook, causes, ...texts };
}
