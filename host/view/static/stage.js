// The picture: the layout and the strands, kept fitted to the window, and the LED that was touched.

import {byId, pixelRatio, setText} from "./dom.js";
import {LayoutMap} from "./map.js";
import {Strands} from "./strands.js";

export class Stage {
  #display = null;
  #light;
  #map;
  #strands;
  #picked = null;
  #target = null;
  #arrangedFor = "";
  #paintDue = false;

  /** Calls `onChoose(target)` when a name is touched, and `onLight(led)` for "Light it". */
  constructor({onChoose, onLight}) {
    const listener = {onChoose, onPick: led => this.pick(led), onExposed: () => this.#paintSoon()};
    this.#map = new LayoutMap(listener);
    this.#strands = new Strands(listener);
    byId("light-picked").onclick = () => onLight(this.#picked);
    byId("close-picked").onclick = () => this.pick(null);
    byId("stage").addEventListener("scroll", listener.onExposed, {passive: true});
    addEventListener("resize", () => this.#arrange());
  }

  setDisplay(display, light) {
    this.#display = display;
    this.#light = light;
    this.#arrangedFor = "";
    this.#arrange();
    this.pick(null);
  }

  /** Show the "pixels" of state.json, or with "" no light at all. */
  show(pixels) {
    if (this.#light?.update(pixels)) this.#paint();
  }

  /** Ring an LED and name it, or with null none. */
  pick(led) {
    this.#picked = led;
    byId("picked").hidden = led === null;
    if (led !== null) setText(byId("picked-name"), this.#display.describe(led));
    this.#paintSoon();
  }

  /** Show which target is chosen for tests. With a layout, the view stays on that. */
  highlight(target) {
    if (target !== this.#target && !this.#display.cells) this.#strands.scrollTo(target);
    this.#target = target;
    this.#strands.highlight(target);
  }

  /** A change of height alone is ignored: a phone's keyboard would undo the zoom. */
  #arrange() {
    const width = byId("strands").clientWidth, height = byId("stage").clientHeight;
    const measures = `${width} ${pixelRatio()}`;
    if (!this.#display || !width || measures === this.#arrangedFor) return;
    this.#arrangedFor = measures;
    this.#map.arrange(this.#display, width, height);
    this.#strands.arrange(this.#display, width, height);
  }

  #paintSoon() {
    if (this.#paintDue || !this.#display) return;
    this.#paintDue = true;
    requestAnimationFrame(() => {
      this.#paintDue = false;
      this.#paint();
    });
  }

  #paint() {
    this.#map.paint(this.#light, this.#picked);
    this.#strands.paint(this.#light, this.#picked);
  }
}
