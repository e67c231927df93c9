// The line of state, the boards' problems, and the caption that says what the picture is.

import {byId, element, setText} from "./dom.js";

const CAPTIONS = {
  sim: "What the simulated LEDs latched.",
  preview: "A model of the board, in real time. To run the gateware itself, use icestrand sim.",
  sent: "What the boards were sent.",
};
const ACTIVITIES = {
  serve: {busy: "Receiving", idle: "Waiting for a sender"},
  play: {busy: "Playing", idle: "Waiting for a frame"},
};
const MOST_NAMES = 3;

export function showStatus(display, state) {
  setState(...summarise(display, state));
  showProblems(state.boards);
  setText(byId("caption"), `${CAPTIONS[state.view]} Touch an LED to name it.`);
}

/** The figures change with every frame, so they are shown less often than the rest. */
export function showFigures({fps, milliamps}) {
  const amps = milliamps / 1000;
  setText(byId("fps"), fps >= 0.05 ? `${fps.toFixed(fps < 10 ? 1 : 0)} fps` : "");
  setText(byId("current"), `${amps.toFixed(amps < 10 ? 2 : 1)} A`);
}

export function showOffline(reason) {
  setState("offline", reason);
}

function setState(kind, text) {
  if (document.body.dataset.state !== kind) document.body.dataset.state = kind;
  byId("controls").disabled = kind === "offline";
  setText(byId("state"), text);
}

/** Return the kind of state and its text: whatever best explains what the LEDs are doing. */
function summarise(display, {boards, command, controls, only, receiving}) {
  const troubled = boards.findIndex(({problem}) => problem);
  if (troubled >= 0) return ["problem", `Board ${troubled} has a problem`];
  if (controls.blackout) return ["overridden", "Blackout"];
  if (controls.brightness === 0) return ["overridden", "Brightness is 0"];
  if (controls.test) return ["overridden", `Testing ${display.targetAt(controls.test).title}`];
  if (!receiving) return ["idle", ACTIVITIES[command].idle];
  return ["running", ACTIVITIES[command].busy + describeOnly(display, only)];
}

function describeOnly(display, only) {
  if (!only) return "";
  const segments = new Set(only.map(index => display.segments[index]));
  const titles = display.strands.flatMap(strand => {
    const lit = strand.segments.filter(segment => segments.has(segment));
    return lit.length === strand.segments.length ? [strand.title] : lit.map(({title}) => title);
  });
  const listed = titles.length > 0 && titles.length <= MOST_NAMES;
  return ` on only ${listed ? titles.join(", ") : `${only.length} segments`}`;
}

function showProblems(boards) {
  const list = byId("problems");
  if (list.children.length !== boards.length) {
    list.replaceChildren(...boards.map(() => element("p")));
  }
  boards.forEach(({board, problem}, n) => {
    setText(list.children[n], problem ? `Board ${n} (${board}): ${problem}` : "");
  });
}
