// Turns the LEDs' values, which are linear light, into the screen's colours.

export class Light {
  /** Each LED's screen colour, as the four bytes of an ImageData's pixel. */
  colours;
  /** Where LEDs share a cell, the one with the greatest strength is drawn. */
  strengths;

  #levels;
  #floors;
  #shown = null;

  /** `levels` and `floors` are the tables of the server's light.py. */
  constructor(count, {levels, floors}) {
    this.colours = new Uint32Array(count);
    this.strengths = new Uint16Array(count);
    this.#levels = Uint8Array.from(levels);
    this.#floors = Uint8Array.from(floors);
    this.update("");
  }

  /** Take R, G and B of each LED in base 64, or "" for none lit. Return whether they changed. */
  update(encoded) {
    if (encoded === this.#shown) return false;
    this.#shown = encoded;
    const {strengths} = this, levels = this.#levels, floors = this.#floors;
    const values = encoded ? atob(encoded) : "\0".repeat(3 * strengths.length);
    const bytes = new Uint8Array(this.colours.buffer);
    for (let led = 0; led < strengths.length; led++) {
      const red = values.charCodeAt(3 * led);
      const green = values.charCodeAt(3 * led + 1);
      const blue = values.charCodeAt(3 * led + 2);
      const floor = floors[Math.max(red, green, blue)];
      bytes[4 * led] = Math.max(levels[red], floor);
      bytes[4 * led + 1] = Math.max(levels[green], floor);
      bytes[4 * led + 2] = Math.max(levels[blue], floor);
      bytes[4 * led + 3] = 255;
      strengths[led] = red + green + blue;
    }
    return true;
  }
}
