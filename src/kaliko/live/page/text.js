// Numbers as text, and text on the page.

/** Write a number in full, without the traces of binary arithmetic. */
export const number = (value) => `${+value.toPrecision(12)}`.replace(/^-/, "−");

/** Odds are rounded down, so that they never seem to reach a threshold that they miss. */
export const percent = (share) => `${Math.floor(1000 * share + 1e-6) / 10}%`;

export function duration(steps, period) {
  if (!period) return `${Math.round(steps)} samples`;
  const seconds = steps * period;
  return `${seconds.toFixed(seconds < 100 ? 1 : 0)} s`;
}

/** Users' names stay text. An unchanged text is left alone, since a change lays the page out again. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
