// Where the layout's LEDs lie, in cells. A long, thin layout is folded to fit the window.

const RIBBON_ASPECT = 6;
// In CSS pixels a cell. A ribbon is folded if it is finer than the first, until it has the second.
const CRAMPED_PITCH = 4, ROOMY_PITCH = 12;
const ROUND_LENGTH = 10;  // a band's length is a multiple of this

/**
 * `cells` has an x and a y for each LED, and -1 for one that has no place. Return the `leds` that
 * have one, their `x` and `y` axes, and a `caption`. An axis has a `size`, and each LED's
 * position `at`.
 */
export function place(cells, width, height) {
  const leds = Int32Array.from({length: cells.length / 2}, (_, led) => led)
    .filter(led => cells[2 * led] >= 0);
  const [x, y] = [0, 1].map(axis => cropped(leds.map(led => cells[2 * led + axis])));
  const size = `${x.size} × ${y.size}`;
  const bands = x.size >= y.size ? fold(x, y, width, height) : fold(y, x, height, width);
  return {leds, x, y, caption: bands > 1 ? `${size}, in ${bands} bands` : size};
}

function cropped(positions) {
  const least = positions.reduce((a, b) => Math.min(a, b));
  const most = positions.reduce((a, b) => Math.max(a, b));
  return {at: positions.map(position => position - least), size: most - least + 1};
}

/** Cut the `long` axis into bands, lay those side by side, and return how many there are. */
function fold(long, short, longRoom, shortRoom) {
  const gap = Math.ceil(short.size / 6), stride = short.size + gap;
  const bandsOf = length => Math.ceil(long.size / length);
  const pitchOf = length =>
    Math.min(longRoom / length, shortRoom / (bandsOf(length) * stride - gap));
  let best = long.size;
  if (long.size < RIBBON_ASPECT * short.size || pitchOf(best) >= CRAMPED_PITCH) return 1;
  const longest = Math.floor(long.size / ROUND_LENGTH) * ROUND_LENGTH;
  for (let length = longest; length > 0 && pitchOf(best) < ROOMY_PITCH; length -= ROUND_LENGTH) {
    if (pitchOf(length) > pitchOf(best)) best = length;
  }
  const bands = bandsOf(best);
  short.at = short.at.map((position, n) => position + Math.floor(long.at[n] / best) * stride);
  long.at = long.at.map(position => position % best);
  [long.size, short.size] = [best, bands * stride - gap];
  return bands;
}
