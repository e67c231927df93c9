// Every strand and segment by name, with its LEDs in rows that wrap to the window.

import {byId, element, pixelRatio} from "./dom.js";
import {Grid} from "./grid.js";

const ROW_LENGTHS = [10, 20, 25, 50, 100, 200];  // round, so that a pixel is easy to find
// In CSS pixels:
const SMALLEST_PITCH = 5, ROOMY_PITCH = 11, LARGEST_PITCH = 32;
const NAME_HEIGHT = 36;
// A long segment is drawn in blocks of this many rows, and only the blocks on screen are drawn.
const BLOCK_ROWS = 20;

/** Choose the largest LEDs that fit the window's height, or else the smallest that can be read. */
function chooseRows(segments, width, height) {
  const longest = segments.reduce((most, {pixels}) => Math.max(most, pixels), 1);
  const pitchOf = columns => Math.min(width / columns, LARGEST_PITCH);
  const heightOf = columns => segments.reduce(
    (sum, {pixels}) => sum + NAME_HEIGHT + Math.ceil(pixels / columns) * pitchOf(columns), 0);
  const lengths = [...ROW_LENGTHS.filter(length => length < longest), longest]
    .filter((length, n) => n === 0 || pitchOf(length) >= SMALLEST_PITCH);
  const columns = pitchOf(longest) >= ROOMY_PITCH
    ? longest
    : lengths.find(length => heightOf(length) <= height) ?? lengths.at(-1);
  return {columns, pitch: Math.max(1, Math.floor(pitchOf(columns) * pixelRatio()))};
}

/** Some rows of one segment. It has a canvas only while it is on screen. */
class Block {
  grid = null;

  constructor(first, count, {columns, pitch}) {
    Object.assign(this, {first, count, pitch, columns: Math.min(columns, count)});
    this.rows = Math.ceil(count / columns);
    this.element = element("div", {className: "block"});
    this.#size(this.element, this.columns, this.rows);
  }

  /** The canvas has a margin of one cell, for the glow. */
  show() {
    const {first, count, pitch} = this, columns = this.columns + 2, rows = this.rows + 2;
    const canvas = element("canvas", {width: columns * pitch, height: rows * pitch});
    this.#size(canvas, columns, rows);
    canvas.style.margin = `${-pitch / pixelRatio()}px`;
    this.element.replaceChildren(canvas);
    const leds = Int32Array.from({length: count}, (_, n) => first + n);
    const cells = leds.map(
      (_, n) => (Math.floor(n / this.columns) + 1) * columns + n % this.columns + 1);
    this.grid = new Grid(canvas, {columns, rows, pitch, left: 0, top: 0, leds, cells});
  }

  hide() {
    this.element.replaceChildren();
    this.grid = null;
  }

  #size({style}, columns, rows) {
    style.width = `${columns * this.pitch / pixelRatio()}px`;
    style.height = `${rows * this.pitch / pixelRatio()}px`;
  }
}

export class Strands {
  #listener;
  #blocks = new Map();  // by their elements
  #names = new Map();  // each target's button
  #chosen = null;
  #observer;

  /** Calls `onPick(led)`, `onChoose(target)`, and `onExposed()` when it needs to be painted. */
  constructor(listener) {
    this.#listener = listener;
    const options = {root: byId("stage"), rootMargin: "100px"};
    this.#observer = new IntersectionObserver(entries => this.#scrolled(entries), options);
  }

  /** Lay the display out for a window of this size. */
  arrange(display, width, height) {
    this.#observer.disconnect();
    this.#blocks.clear();
    this.#names.clear();
    const rows = chooseRows(display.segments, width, height);
    byId("strands").replaceChildren(...display.boards.flatMap(board => {
      const wraps = board.strands.some(
        ({segments}) => segments.some(({pixels}) => pixels > rows.columns));
      const note = board.name + (wraps ? ` · ${rows.columns} pixels a row` : "");
      const heading = element("h2", {}, `Board ${board.number} `, element("small", {}, note));
      return [heading, ...board.strands.map(strand => this.#strand(strand, rows))];
    }));
    this.highlight(this.#chosen);
  }

  paint(light, picked) {
    for (const {grid} of this.#blocks.values()) grid?.paint(light, picked);
  }

  /** Colour the name of the target that is chosen for tests. */
  highlight(target) {
    this.#names.get(this.#chosen)?.removeAttribute("aria-current");
    this.#names.get(target)?.setAttribute("aria-current", "true");
    this.#chosen = target;
  }

  scrollTo(target) {
    this.#names.get(target)?.closest("figure, section").scrollIntoView({block: "nearest"});
  }

  #strand(strand, rows) {
    const figures = strand.segments.map(segment => {
      const figure = element("figure", {}, ...this.#segmentBlocks(segment, rows));
      if (strand.divided) {
        const name = this.#name(segment, `${strand.number}.${segment.number}`, "Segment");
        figure.prepend(element("figcaption", {}, name));
      }
      return figure;
    });
    return element("section", {className: "strand"},
      element("h3", {}, this.#name(strand, strand.number, "Strand")),
      element("div", {className: "segments"}, ...figures));
  }

  #name(target, number, kind) {
    const {name, pixels} = target;
    const title = name
      ? [element("span", {className: "number"}, number), " ", element("bdi", {}, name)]
      : [`${kind} ${number}`];
    const length = pixels === 1 ? "1 pixel" : pixels ? `${pixels} pixels` : "not hung yet";
    const button = element("button", {className: "name", disabled: !pixels},
      ...title, " ", element("small", {}, length));
    button.onclick = () => this.#listener.onChoose(target);
    this.#names.set(target, button);
    return button;
  }

  *#segmentBlocks({first, pixels}, rows) {
    const most = BLOCK_ROWS * rows.columns;
    for (let done = 0; done < pixels; done += most) {
      const block = new Block(first + done, Math.min(most, pixels - done), rows);
      block.element.onclick = event => this.#listener.onPick(block.grid?.ledAt(event) ?? null);
      this.#blocks.set(block.element, block);
      this.#observer.observe(block.element);
      yield block.element;
    }
  }

  #scrolled(entries) {
    for (const {target, isIntersecting} of entries) {
      const block = this.#blocks.get(target);
      if (isIntersecting) block?.show();
      else block?.hide();
    }
    this.#listener.onExposed();
  }
}
