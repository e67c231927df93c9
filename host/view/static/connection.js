// Talks to icestrand: polls its state, follows it through restarts, and sends it changes.

const FASTEST_POLL_MS = 50;
const LEDS_PER_MS = 200;  // a large display is polled less often: 10 times a second at 20,000 LEDs
const REST_PER_WORK = 3;  // and a slow device spends at most a quarter of its time drawing
const RETRY_MS = 1000;
const OVERDUE_MS = 2000;  // the page then says so, but goes on waiting
const TIMEOUT_MS = 15000;

const STOPPED = "icestrand has stopped, or is out of reach";
const NOT_ANSWERING = "icestrand is not answering: it is suspended, or out of reach";

/** The server answered with an error, whose message is meant for the user. */
class Refusal extends Error {}

const sleep = ms => new Promise(resolve => setTimeout(resolve, ms));

/** Paths are relative, so they carry the key that is in the page's own address. */
async function request(path, options) {
  const aborter = new AbortController();
  const timer = setTimeout(() => aborter.abort(), TIMEOUT_MS);
  try {
    const response = await fetch(path, {...options, signal: aborter.signal});
    if (!response.ok) throw new Refusal(await response.text());
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}

function explain(error) {
  if (error instanceof Refusal) return error.message;
  return error.name === "AbortError" ? NOT_ANSWERING : STOPPED;
}

/**
 * Calls `onDisplay(description)` at the start and after each restart, `onState(state)` and
 * `onControls(controls)` many times a second, `onOffline(reason)` while there is no answer, and
 * `onRefusal(reason)` after each change, with "" if it was made.
 */
export class Connection {
  #listener;
  #run = null;  // differs from one start of icestrand to the next
  #unsent = null;
  #sending = false;
  #changesSent = 0;

  constructor(listener) {
    this.#listener = listener;
  }

  async poll() {
    for (;;) await sleep(document.hidden ? RETRY_MS : await this.#pollOnce());
  }

  /** Changes go one at a time and in order. Those that pile up, as from a slider, are merged. */
  async change(changes) {
    this.#unsent = {...this.#unsent, ...changes};
    if (this.#sending) return;
    this.#sending = true;
    while (this.#unsent) {
      const body = JSON.stringify({...this.#unsent, run: this.#run});
      this.#unsent = null;
      const options = {method: "POST", headers: {"Content-Type": "application/json"}, body};
      this.#listener.onRefusal(await request("controls", options).then(() => "", explain));
      this.#changesSent++;
    }
    this.#sending = false;
  }

  /** Return how long to wait before the next poll. */
  async #pollOnce() {
    const changesBefore = this.#changesSent;
    const overdue = setTimeout(() => this.#listener.onOffline(NOT_ANSWERING), OVERDUE_MS);
    let state, description;
    try {
      state = await request("state.json");
      if (state.run !== this.#run) description = await request("display.json");
    } catch (error) {
      this.#listener.onOffline(explain(error));
      return RETRY_MS;
    } finally {
      clearTimeout(overdue);
    }
    if (description) {
      this.#run = description.run;
      this.#listener.onDisplay(description);
    }
    if (state.run !== this.#run) return 0;  // it restarted between the two requests

    const began = performance.now();
    this.#listener.onState(state);
    // A state that was read before a change arrived would move the control back for a moment.
    if (!this.#sending && this.#changesSent === changesBefore) {
      this.#listener.onControls(state.controls);
    }
    const leds = state.pixels.length / 4;  // three bytes, in base 64
    const rest = REST_PER_WORK * (performance.now() - began);
    return Math.min(Math.max(FASTEST_POLL_MS, leds / LEDS_PER_MS, rest), RETRY_MS);
  }
}
