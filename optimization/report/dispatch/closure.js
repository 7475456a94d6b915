// A closure in words: what is closed, which stops lose their buses, and where their riders can go.
const MOST_NAMED = 6;
const namesOf = (platforms) => [...new Set(platforms.map(platformName))];

// A line that names a few things, or nothing if there are none.
const namedLine = (lead, names, most = MOST_NAMED) => (names.length ? html("p", {}, html("b", {}, lead), ...someOf(names, most)) : "");

function nearestTable(nearest) {
  const farthestFirst = nearest.toSorted((one, other) => other[2] - one[2]);
  const rows = farthestFirst.map(([from, to, metres]) => [platformName(from), platformName(to), number(metres)]);
  const table = fillTable(html("table", { id: "nearest" }), ["No bus at", "Nearest stop served", "Metres"], rows);
  const title = `The nearest stop that is served, for each of these: up to ${rows[0][2]} m away`;
  return html("details", {}, html("summary", {}, title), table);
}

function drawClosure({ closure }) {
  byId("closure").hidden = !closure;
  if (!closure) return;
  const unrepaired = [[closure.underWay, "already under way"], [closure.later, "after this hour"]]
    .filter(([count]) => count)
    .map(([count, when]) => `${counted(count, "trip")} ${when}`);
  byId("closed").replaceChildren(
    namedLine("Closed: ", [...closure.streets, ...closure.links]),
    namedLine("Not rerouted, and named in the notes: ", unrepaired),
    namedLine("No bus that leaves in this hour calls at: ", namesOf(closure.all)),
    closure.nearest.length ? nearestTable(closure.nearest) : "",
    namedLine("Some of the hour's buses miss: ", namesOf(closure.some)),
  );
}
