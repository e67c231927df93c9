// The display's boards, strands and segments, and how they are named.
//
// LEDs are numbered from 0 through the whole display. A "target" is the part of it that a test
// lights: all of it, a strand or a segment. Each has its `first` LED and its count of `pixels`.

/** Keep a right-to-left name from reordering the text around it. */
const isolated = name => `\u2068${name}\u2069`;

export class Display {
  /** `description` is display.json. */
  constructor(description) {
    this.cells = description.cells;
    this.whites = description.whites;
    this.strands = [];
    this.pixels = 0;
    this.boards = description.boards.map(({name, strands}, number) => {
      const board = {name, number};
      board.strands = strands.map(strand => this.#addStrand(board, strand));
      return board;
    });
    this.segments = this.strands.flatMap(strand => strand.segments);
    this.everything = {title: "everything", first: 0, pixels: this.pixels, address: {}};
  }

  #addStrand(board, {name, segments}) {
    const number = this.strands.length;
    const strand = {
      board, name, number,
      title: name ? isolated(name) : `strand ${number}`,
      address: {strand: number},
      first: this.pixels,
      divided: segments.length > 1 || segments[0].name !== "",
    };
    strand.segments = segments.map(({name, pixels}, place) => {
      const first = this.pixels;
      this.pixels += pixels;
      const title = name ? isolated(name) : `segment ${number}.${place}`;
      const address = {strand: number, segment: place};
      return {strand, name, number: place, title, address, first, pixels};
    });
    strand.pixels = this.pixels - strand.first;
    this.strands.push(strand);
    return strand;
  }

  /** Return the target that a test's `strand` and `segment` stand for. */
  targetAt({strand, segment}) {
    const found = this.strands[strand] ?? this.everything;
    return (found.divided && found.segments[segment]) || found;
  }

  /** Return the smallest target that holds an LED. */
  targetOf(led) {
    return this.targetAt(this.#segmentOf(led).address);
  }

  /** Say where an LED is. Pixels count from 1 here, as the marks of `count` do. */
  describe(led) {
    const segment = this.#segmentOf(led), {strand} = segment;
    const named = ({number, name}) => name ? `${number} ${isolated(name)}` : number;
    const parts = [`Board ${strand.board.number}`, `strand ${named(strand)}`];
    if (strand.divided) parts.push(`segment ${named(segment)}`);
    return [...parts, `pixel ${led - segment.first + 1} of ${segment.pixels}`].join(" · ");
  }

  #segmentOf(led) {
    return this.segments.find(({first, pixels}) => led < first + pixels);
  }
}
