const CLICK_PIXELS = 14; // from a line, within which a click picks it
const LABELLED_BUSES = 80; // with more in sight, each is only a dot
let shownWay = null; // the one diversion that is drawn, as { id, number }, or null for all

const isOpen = (proposal) => ["proposed", "approved"].includes(proposal.state);
const openClosures = () => live.proposals.filter((proposal) => proposal.kind === "closure" && isOpen(proposal));
const waysOf = (closure) =>
  closure.diversions
    .filter(({ number }) => !shownWay || (shownWay.id === closure.id && shownWay.number === number))
    .flatMap((diversion) => diversion.ways[diversion.chosen - 1].lines.map(unpackLine));

function fitMap() {
  shownWay = null;
  lookAt(data.points.slice(0, data.stopCount), LEAST_METRES);
}

function lookAtClosure(closure, number = null) {
  shownWay = number && { id: closure.id, number };
  const corners = [...closure.lines.map(unpackLine), ...waysOf(closure)].flatMap(cornersOf);
  if (corners.length) lookAt(corners, LEAST_METRES);
}

const lateness = ({ late }) => (late === null ? "unknown" : late > 15 ? "very-late" : late >= 5 ? "late" : "on-time");

function busMarks(sight) {
  const seen = (live.overview?.buses ?? []).filter((bus) => sight.inside(sight.pixels(bus.at)));
  return seen.map((bus) => {
    const late = bus.late === null ? "lateness not known" : `${number(Math.abs(bus.late))} min ${bus.late < 0 ? "early" : "late"}`;
    const title = svg("title", {}, `Route ${bus.route || "unknown"}${bus.name ? `, bus ${bus.name}` : ""}: ${late}`);
    const isLabelled = seen.length <= LABELLED_BUSES && bus.route.length <= 3;
    const label = isLabelled ? svg("text", { y: 3.5 }, bus.route) : "";
    return svg("g", { class: "bus", transform: `translate(${pair(sight.pixels(bus.at))})` }, svg("circle", { r: isLabelled ? 9 : 4, class: lateness(bus) }), label, title);
  });
}

function drawMap() {
  const sight = currentSight();
  const stops = inSight(allStops, sight);
  const weight = setWeight(stops.length, sight);
  const marked = stops.length <= FEW_STOPS ? stops : [];
  const streetsSeen = streetsInSight(sight);
  const traffic = { jam: live.overview?.traffic[byId("layer").value] ?? "" };
  const shut = openClosures().flatMap((closure) => closure.lines.map(unpackLine));
  byId("map").replaceChildren(
    ...streetPaths(streetsSeen),
    linesPath("slow", linksAt(traffic, "1"), sight),
    linesPath("jam", linksAt(traffic, "2"), sight),
    linesPath("road", links, sight),
    linesPath("shut", shut, sight),
    linesPath("barrier", shut, sight),
    linesPath("added", openClosures().flatMap(waysOf), sight),
    linesPath("picked", [...picked.values()].flatMap((pick) => pick.lines), sight),
    marksPath("stop", marked, ring(1 + 2 * weight), sight),
    ...stopLabels(marked, sight, STOPS_APART),
    ...streetLabels(nameable(streetsSeen), sight),
    ...busMarks(sight),
  );
}

function metresTo(line, [x, y]) {
  let least = Infinity;
  for (let at = 1; at < line.points.length; at++) {
    const [[fromX, fromY], [toX, toY]] = [line.points[at - 1], line.points[at]];
    const [east, north] = [toX - fromX, toY - fromY];
    const share = Math.min(Math.max(((x - fromX) * east + (y - fromY) * north) / (east ** 2 + north ** 2 || 1), 0), 1);
    least = Math.min(least, Math.hypot(fromX + share * east - x, fromY + share * north - y));
  }
  return least;
}

// The place among these lines of the one that was clicked, or -1.
function lineClicked(lines, event) {
  const { left, top, width, height } = byId("map").getBoundingClientRect();
  const point = [map.x + (event.clientX - left - width / 2) / map.scale, map.y - (event.clientY - top - height / 2) / map.scale];
  let [nearest, least] = [-1, CLICK_PIXELS / map.scale];
  lines.forEach((line, at) => {
    const metres = metresTo(line, point);
    if (metres < least) [nearest, least] = [at, metres];
  });
  return nearest;
}
