// The controls: a test of some target, the master brightness and the blackout.

import {byId, clamp, element, setText} from "./dom.js";

const capitalised = text => text[0].toUpperCase() + text.slice(1);
const buttonsOf = id => byId(id).querySelectorAll("button");

export class Controls {
  #listener;
  #display;
  #targets = [];  // in the order of the menu
  #target;
  #pattern = null;  // null while the show is on
  #colour = "#ff0000";
  #pixel = 0;  // from the target's first
  #shown = "";  // the controls as icestrand last reported them

  /** Calls `onChange(changes)` for icestrand, `onTarget(target)`, and `onStep(led)`. */
  constructor(listener) {
    this.#listener = listener;
    byId("target").onchange = ({target}) => this.choose(this.#targets[target.selectedIndex]);
    byId("end-test").onclick = () => this.#test(null);
    for (const button of buttonsOf("patterns")) button.onclick = () => this.#test(button.value);
    for (const button of buttonsOf("colours")) button.onclick = () => this.#fill(button.value);
    byId("colour").oninput = ({target}) => this.#fill(target.value);
    byId("previous-pixel").onclick = () => this.#stepTo(this.#pixel - 1);
    byId("next-pixel").onclick = () => this.#stepTo(this.#pixel + 1);
    byId("pixel").onchange = ({target}) => this.#stepTo(Math.round(target.value) - 1);
    byId("brightness").oninput = ({target}) => {
      showBrightness(target.value / 100);
      this.#change({brightness: target.value / 100});
    };
    byId("blackout").onclick = ({target}) => {
      const blackout = target.getAttribute("aria-pressed") !== "true";
      target.setAttribute("aria-pressed", blackout);
      this.#change({blackout});
    };
  }

  setDisplay(display) {
    const entries = [[display.everything, "Everything"]];
    for (const strand of display.strands.filter(({pixels}) => pixels)) {
      entries.push([strand, menuText(strand, strand.number)]);
      for (const segment of strand.divided ? strand.segments : []) {
        entries.push([segment, `\u2003${menuText(segment, `${strand.number}.${segment.number}`)}`]);
      }
    }
    byId("target").replaceChildren(...entries.map(([, text]) => element("option", {}, text)));
    for (const button of buttonsOf("colours")) {
      button.hidden = button.dataset.whites > display.whites;
    }
    this.#targets = entries.map(([target]) => target);
    this.#display = display;
    this.#target = display.everything;
    this.#pattern = null;
    this.#pixel = 0;
    this.#shown = "";
  }

  /** Follow the "controls" of state.json, which another browser or the program may have changed. */
  show(controls) {
    const text = JSON.stringify(controls), {brightness, blackout, test} = controls;
    if (text === this.#shown) return;
    this.#shown = text;
    showBrightness(brightness);
    byId("blackout").setAttribute("aria-pressed", blackout);
    this.#pattern = test?.pattern ?? null;
    if (test) {
      this.#target = this.#display.targetAt(test);
      this.#colour = test.colour ?? this.#colour;
      this.#pixel = test.pixel ?? 0;
    }
    this.#showTest();
  }

  /** Choose what to test. A test that is running moves there. */
  choose(target) {
    this.#target = target;
    this.#pixel = 0;
    if (this.#pattern) this.#test(this.#pattern);
    else this.#showTest();
  }

  /** Light one LED, ready to step along its segment. */
  light(led) {
    this.#target = this.#display.targetOf(led);
    this.#stepTo(led - this.#target.first);
  }

  #fill(colour) {
    this.#colour = colour;
    this.#test("colour");
  }

  #stepTo(pixel) {
    this.#pixel = clamp(pixel, 0, this.#target.pixels - 1);
    byId("pixel").value = this.#pixel + 1;
    this.#test("pixel");
  }

  #test(pattern) {
    const details = {colour: {colour: this.#colour}, pixel: {pixel: this.#pixel}}[pattern];
    this.#pattern = pattern;
    this.#showTest();
    this.#listener.onStep(pattern === "pixel" ? this.#target.first + this.#pixel : null);
    this.#change({test: pattern && {pattern, ...this.#target.address, ...details}});
  }

  /** The page shows a change at once. If it is refused, the next state puts the control back. */
  #change(changes) {
    this.#shown = "";
    this.#listener.onChange(changes);
  }

  #showTest() {
    byId("target").selectedIndex = this.#targets.indexOf(this.#target);
    byId("end-test").hidden = !this.#pattern;
    for (const [id, chosen] of [["patterns", this.#pattern], ["colours", this.#colour]]) {
      for (const button of buttonsOf(id)) {
        button.setAttribute("aria-pressed", button.value === chosen);
      }
    }
    for (const part of document.querySelectorAll("[data-pattern]")) {
      part.classList.toggle("active", part.dataset.pattern === this.#pattern);
    }
    byId("pixel").max = this.#target.pixels;
    const isTyping = document.activeElement === byId("pixel");
    if (!isTyping) byId("pixel").value = this.#pixel + 1;
    setText(byId("pixel-total"), `of ${this.#target.pixels}`);
    this.#listener.onTarget(this.#target);
  }
}

function menuText({name, title}, number) {
  return name ? `${number} ${title}` : capitalised(title);
}

function showBrightness(brightness) {
  byId("brightness").value = 100 * brightness;
  setText(byId("percent"), `${Number((100 * brightness).toFixed(1))}%`);
}
