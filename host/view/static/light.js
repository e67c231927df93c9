// Turns the LEDs' values, which are linear light, into the screen's colours.

export class Light {
  /** Each LED's screen colour, as the four bytes of an ImageData's pixel. */
  colours;
  /** Where LEDs share a cell, the one with the greatest strength is drawn. */
  strengths;

  #levels;
  #shown = null;

  /** `levels` has the screen's level for each of a channel's 256 values. */
  constructor(count, levels) {
    this.colours = new Uint32Array(count);
    this.strengths = new Uint16Array(count);
    this.#levels = Uint8Array.from(levels);
    this.update("");
  }

  /** Take R, G and B of each LED in base 64, or "" for none lit. Return whether they changed. */
  update(encoded) {
    if (encoded === this.#shown) return false;
    this.#shown = encoded;
    const {strengths} = this, levels = this.#levels;
    const values = encoded ? atob(encoded) : "\0".repeat(3 * strengths.length);
    const bytes = new Uint8Array(this.colours.buffer);
    for (let led = 0; led < strengths.length; led++) {
      let strength = 0;
      for (let channel = 0; channel < 3; channel++) {
        const value = values.charCodeAt(3 * led + channel);
        bytes[4 * led + channel] = levels[value];
        strength += value;
      }
      bytes[4 * led + 3] = 255;
      strengths[led] = strength;
    }
    return true;
  }
}
