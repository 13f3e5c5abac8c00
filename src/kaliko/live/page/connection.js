// Asking the server for its latest update, and knowing how old that is.
//
// A browser opens only six connections to a server, so no request stays open for long. Ages count from
// when a request was sent. Whatever holds up the request or its reply thus makes an update older.

const GRACE = 1.2; // seconds, for which the server may be unheard or an update overdue
const PATIENCE = 3000; // ms, after which a request is given up; a cut cable closes nothing
const RETRY = 500; // ms

// One of these clocks may stand still while a tablet sleeps, and the other may be set back.
const moment = () => ({ steady: performance.now(), wall: Date.now() });
const secondsSince = ({ steady, wall }) => Math.max(performance.now() - steady, Date.now() - wall) / 1000;

export class Connection {
  update = null;
  id = ""; // of that update
  asked = moment(); // when the last request that was answered was sent
  ageWhenAsked = 0;
  isLost = false;
  request = new AbortController();

  constructor(onChange) {
    this.onChange = onChange;
  }

  /** The most seconds that can have passed since the update was made. */
  get age() {
    return this.ageWhenAsked + secondsSince(this.asked);
  }

  /** Whether the server has just confirmed that there is no newer update. */
  get isAlive() {
    return !this.isLost && !document.hidden && secondsSince(this.asked) < GRACE;
  }

  get isOverdue() {
    return this.update !== null && this.age > this.update.due + GRACE;
  }

  /** Trust nothing until a new request has been answered. */
  distrust() {
    this.isLost = true;
    this.request.abort();
    this.onChange();
  }

  async follow() {
    for (;;) {
      try {
        await this.ask();
      } catch {
        this.distrust();
        await new Promise((resolve) => setTimeout(resolve, RETRY));
      }
    }
  }

  async ask() {
    const asked = moment();
    const request = (this.request = new AbortController());
    const timer = setTimeout(() => request.abort(), PATIENCE);
    const response = await fetch(`latest?seen=${this.id}`, { cache: "no-store", signal: request.signal });
    const { id, received, update = this.update } = await response.json();
    clearTimeout(timer);
    if (request.signal.aborted) return;
    const isNews = update !== this.update;
    const ageWhenAsked = update ? received - update.made : 0;
    Object.assign(this, { update, id, asked, ageWhenAsked, isLost: false });
    if (isNews) this.onChange();
  }
}
