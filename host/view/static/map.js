// The LEDs in their layout, with zoom and pan. Measures are in the canvas's own pixels.

import {byId, clamp, pixelRatio, setText} from "./dom.js";
import {watchGestures} from "./gestures.js";
import {Grid} from "./grid.js";
import {place} from "./places.js";

// In CSS pixels. Cells that would be smaller than a dot are merged, and their brightest LED shows.
// A matrix keeps its detail with small dots. Scattered LEDs get dots to suit the gaps between them.
const MATRIX_DOT = 2, SMALLEST_SCATTERED_DOT = 4, LARGEST_SCATTERED_DOT = 8;
const LARGEST_PITCH = 48;
const GLOW_CELLS = 1;  // half a cell on each side
const LEAST_HEIGHT = 160;
const SHARE_OF_WINDOW = 0.8;  // the strands' names begin below it
const BUTTON_ZOOM = 2;

export class LayoutMap {
  #section = byId("map");
  #canvas = this.#section.querySelector("canvas");
  #onExposed;
  #places = null;
  #grid = null;  // null when the view has moved
  #dot;
  #fitScale;
  #scale;  // pixels a cell
  #centre;  // the x and y, in cells, at the middle of the canvas

  /** Calls `onPick(led)`, and `onExposed()` when it needs to be painted. */
  constructor({onPick, onExposed}) {
    this.#onExposed = onExposed;
    watchGestures(this.#canvas, byId("stage"), {
      onTap: event => onPick(this.#grid?.ledAt(event) ?? null),
      onPan: (right, down) => this.#pan(right * pixelRatio(), down * pixelRatio()),
      onZoom: (factor, point) => this.#zoom(factor, this.#fromMiddle(point)),
    });
    byId("zoom-in").onclick = () => this.#zoom(BUTTON_ZOOM);
    byId("zoom-out").onclick = () => this.#zoom(1 / BUTTON_ZOOM);
    byId("zoom-fit").onclick = () => this.#zoom(0);
  }

  /** Fit the display's layout, if it has one, to a window of this size in CSS pixels. */
  arrange({cells}, width, windowHeight) {
    const height = Math.max(windowHeight * SHARE_OF_WINDOW, LEAST_HEIGHT), ratio = pixelRatio();
    this.#section.hidden = !cells;
    this.#places = cells && place(cells, width, height);
    if (!cells) return;
    const {leds, x, y, caption} = this.#places;
    const columns = x.size + GLOW_CELLS, rows = y.size + GLOW_CELLS;
    const pitch = Math.min(width / columns, height / rows, LARGEST_PITCH);
    const cellsPerLed = x.size * y.size / leds.length, halfGap = pitch * Math.sqrt(cellsPerLed) / 2;
    const scatteredDot = clamp(halfGap, SMALLEST_SCATTERED_DOT, LARGEST_SCATTERED_DOT);
    this.#dot = Math.ceil((cellsPerLed < 2 ? MATRIX_DOT : scatteredDot) * ratio);
    this.#canvas.width = width * ratio;
    this.#canvas.height = Math.max(rows * pitch, LEAST_HEIGHT) * ratio + 2 * this.#dot;
    this.#fitScale = pitch * ratio;
    setText(byId("map-size"), caption);
    this.#look(this.#fitScale, [0, 0]);
  }

  paint(light, picked) {
    if (!this.#places || this.#canvas.getBoundingClientRect().bottom < 0) return;
    this.#grid ??= this.#makeGrid();
    this.#grid.paint(light, picked);
  }

  #fromMiddle({clientX, clientY}) {
    const {left, top, width, height} = this.#canvas.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2].map(px => px * pixelRatio());
  }

  #pan(...by) {
    const {unit} = this.#measure(this.#scale);
    this.#look(this.#scale, this.#centre.map((at, axis) => at - by[axis] / unit));
  }

  /** Keep the point at `offset` from the middle in its place. Return whether the scale changed. */
  #zoom(factor, offset = [0, 0]) {
    const scale = clamp(this.#scale * factor, this.#fitScale, LARGEST_PITCH * pixelRatio());
    if (scale === this.#scale) return false;
    const shift = 1 / this.#measure(this.#scale).unit - 1 / this.#measure(scale).unit;
    this.#look(scale, this.#centre.map((at, axis) => at + offset[axis] * shift));
    return true;
  }

  /** Move the view, but never so far that the layout leaves it. */
  #look(scale, centre) {
    const {x, y} = this.#places, {width, height} = this.#canvas, {unit} = this.#measure(scale);
    this.#scale = scale;
    this.#centre = [[x.size, width], [y.size, height]].map(([size, room], axis) => {
      const margin = Math.min(size, room / unit - GLOW_CELLS) / 2;
      return clamp(centre[axis], margin, size - margin);
    });
    const zoomed = this.#section.classList.toggle("zoomed", scale > this.#fitScale);
    byId("zoom-out").disabled = byId("zoom-fit").disabled = !zoomed;
    byId("zoom-in").disabled = scale >= LARGEST_PITCH * pixelRatio();
    this.#grid = null;
    this.#onExposed();
  }

  /**
   * A dot stands for `merged` cells each way, and dots are a whole `pitch` apart, since any other
   * pitch would make a moire. A cell then takes `unit` pixels, which is `scale` or a little less.
   */
  #measure(scale) {
    const merged = Math.ceil(this.#dot / scale), pitch = Math.floor(scale * merged);
    return {merged, pitch, unit: pitch / merged};
  }

  /** The grid covers the canvas and no more, so it costs the same at any zoom. */
  #makeGrid() {
    const {leds, x, y} = this.#places, {merged, pitch, unit} = this.#measure(this.#scale);
    const [across, down] = [this.#canvas.width, this.#canvas.height].map((room, axis) => {
      const origin = Math.round(room / 2 - this.#centre[axis] * unit);
      const first = Math.floor(-origin / pitch);
      return {first, count: Math.ceil(room / pitch) + 1, start: origin + first * pitch};
    });
    const inView = [], cells = [];
    leds.forEach((led, n) => {
      const column = Math.floor(x.at[n] / merged) - across.first;
      const row = Math.floor(y.at[n] / merged) - down.first;
      if (column >= 0 && column < across.count && row >= 0 && row < down.count) {
        inView.push(led);
        cells.push(row * across.count + column);
      }
    });
    return new Grid(this.#canvas, {
      columns: across.count, rows: down.count, pitch, left: across.start, top: down.start,
      leds: inView, cells,
    });
  }
}
