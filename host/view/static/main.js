// Joins the parts of the page to each other, and to icestrand.

import {Connection} from "./connection.js";
import {Controls} from "./controls.js";
import {showCounters} from "./counters.js";
import {Display} from "./display.js";
import {byId, setText} from "./dom.js";
import {Light} from "./light.js";
import {Stage} from "./stage.js";
import {showFigures, showOffline, showStatus} from "./status.js";

const FIGURES_MS = 250;  // any faster, and numbers cannot be read

let display = null, figuresDue = 0;

const stage = new Stage({
  onChoose: target => controls.choose(target),
  onLight: led => controls.light(led),
});

const controls = new Controls({
  onChange: changes => connection.change(changes),
  onTarget: target => stage.highlight(target),
  onStep: led => stage.pick(led),
});

const connection = new Connection({
  onDisplay(description) {
    display = new Display(description);
    stage.setDisplay(display, new Light(display.pixels, description));
    controls.setDisplay(display);
  },
  onState(state) {
    stage.show(state.pixels);
    showStatus(display, state);
    if (performance.now() >= figuresDue) {
      figuresDue = performance.now() + FIGURES_MS;
      showFigures(state);
      showCounters(state);
    }
  },
  onControls: reported => controls.show(reported),
  onRefusal: reason => setText(byId("refusal"), reason),
  onOffline(reason) {
    stage.show("");  // what the LEDs show now is not known
    showOffline(reason);
  },
});

connection.poll();
