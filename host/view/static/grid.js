// Draws a grid of glowing LEDs on a canvas. All measures here are in the canvas's own pixels.
//
// The colours go into an image of one pixel a cell. That is enlarged twice: with hard edges, to be
// cut into dots, and smoothly, for the glow behind them. So no LED costs a drawing call of its own.

import {element, pixelRatio} from "./dom.js";

const NO_LED = -1;
const GLOW_OPACITY = 0.3;
const SMALLEST_ROUND_CSS_PX = 4;  // a smaller LED needs its whole cell to be seen
// A dot's opacity, by the distance from its centre to the corner of its cell.
const DOT_PROFILE = [[0.40, 1], [0.48, 0.3], [0.60, 0.1], [0.72, 0]];
const REACH_CSS_PX = 20;  // a finger may miss an LED by this much

const dots = new Map();

function dotOf(pitch) {
  if (!dots.has(pitch)) {
    const dot = element("canvas", {width: pitch, height: pitch}), middle = pitch / 2;
    const context = dot.getContext("2d");
    const corner = middle * Math.SQRT2;
    const shade = context.createRadialGradient(middle, middle, 0, middle, middle, corner);
    for (const [distance, opacity] of DOT_PROFILE) {
      shade.addColorStop(distance, `rgba(0, 0, 0, ${opacity})`);
    }
    context.fillStyle = shade;
    context.fillRect(0, 0, pitch, pitch);
    dots.set(pitch, dot);
  }
  return dots.get(pitch);
}

export class Grid {
  #canvas;
  #shape;
  #image;
  #small;
  #owners;  // the LED that each cell shows

  /**
   * The grid has `columns` and `rows` of cells, a whole `pitch` apart, from `left` and `top`.
   * LED `leds[n]` is in cell `cells[n]`, counted along the rows.
   */
  constructor(canvas, shape) {
    const {columns, rows} = shape;
    this.#canvas = canvas;
    this.#shape = shape;
    this.#image = new ImageData(columns, rows);
    this.#small = element("canvas", {width: columns, height: rows});
    this.#owners = new Int32Array(columns * rows).fill(NO_LED);
  }

  /** Draw the `light`, and a ring round the LED `picked` if it is here. */
  paint(light, picked) {
    const {columns, rows, pitch, left, top} = this.#shape;
    const width = columns * pitch, height = rows * pitch;
    const context = this.#canvas.getContext("2d");
    this.#fillCells(light);
    context.clearRect(0, 0, this.#canvas.width, this.#canvas.height);
    context.save();
    context.translate(left, top);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.#small, 0, 0, width, height);
    if (pitch >= SMALLEST_ROUND_CSS_PX * pixelRatio()) {
      context.globalCompositeOperation = "destination-in";
      context.fillStyle = context.createPattern(dotOf(pitch), "repeat");
      context.fillRect(0, 0, width, height);
    }
    context.globalCompositeOperation = "destination-over";
    context.globalAlpha = GLOW_OPACITY;
    context.imageSmoothingEnabled = true;
    context.drawImage(this.#small, 0, 0, width, height);
    context.restore();
    if (picked !== null) this.#drawRing(context, picked);
  }

  /** Return the LED nearest to a pointer event, or null if none is within reach. */
  ledAt({clientX, clientY}) {
    const box = this.#canvas.getBoundingClientRect(), ratio = this.#canvas.width / box.width;
    const x = (clientX - box.left) * ratio, y = (clientY - box.top) * ratio;
    let nearest = null, least = Math.max(REACH_CSS_PX * ratio, this.#shape.pitch);
    for (const cell of this.#shape.cells) {
      const [cellX, cellY] = this.#centreOf(cell), distance = Math.hypot(cellX - x, cellY - y);
      if (distance < least) [nearest, least] = [this.#owners[cell], distance];
    }
    return nearest;
  }

  #fillCells({colours, strengths}) {
    const {leds, cells} = this.#shape, owners = this.#owners;
    const pixels = new Uint32Array(this.#image.data.buffer);
    for (let n = 0; n < leds.length; n++) {
      const led = leds[n], cell = cells[n], owner = owners[cell];
      if (owner === NO_LED || strengths[led] > strengths[owner]) owners[cell] = led;
      pixels[cell] = colours[owners[cell]];
    }
    this.#small.getContext("2d").putImageData(this.#image, 0, 0);
  }

  #drawRing(context, led) {
    const {leds, cells, pitch} = this.#shape, n = leds.indexOf(led);
    if (n < 0) return;
    context.beginPath();
    context.arc(...this.#centreOf(cells[n]), pitch / 2 + 2 * pixelRatio(), 0, 2 * Math.PI);
    for (const [colour, width] of [["#000", 4], ["#fff", 2]]) {  // seen against any colour
      context.strokeStyle = colour;
      context.lineWidth = width * pixelRatio();
      context.stroke();
    }
  }

  #centreOf(cell) {
    const {columns, pitch, left, top} = this.#shape;
    const column = cell % columns, row = Math.floor(cell / columns);
    return [left + (column + 0.5) * pitch, top + (row + 0.5) * pitch];
  }
}
