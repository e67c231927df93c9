// The tables of counters: the source's, and each board's.

import {byId, element, setText} from "./dom.js";

const SOURCES = {serve: "Network", play: "Show"};

let builtFor = "";

export function showCounters({command, counters, boards}) {
  const tables = [[SOURCES[command], counters]];
  boards.forEach((board, n) => tables.push([`Board ${n}: ${board.board}`, {
    "refreshes": board["frames shown"],
    "frames refused": board["refused"],
    "retries": board["sent again"],
    "restarts": board["restarts"],
  }]));

  // The tables are built again only when their rows change, so that their text can be selected.
  const rows = JSON.stringify(tables.map(([title, values]) => [title, Object.keys(values)]));
  if (rows !== builtFor) byId("counter-tables").replaceChildren(...tables.map(emptyTable));
  builtFor = rows;
  const cells = byId("counter-tables").querySelectorAll("td");
  tables.flatMap(([, values]) => Object.values(values))
    .forEach((value, n) => setText(cells[n], value.toLocaleString("en")));
}

function emptyTable([title, values]) {
  const rows = Object.keys(values)
    .map(name => element("tr", {}, element("th", {}, name), element("td")));
  return element("table", {}, element("caption", {}, title), ...rows);
}
