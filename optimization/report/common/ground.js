// What both maps show of the network itself.
const LEAST_METRES = data.streets ? 800 : 1500; // a change at one stop is still shown among its neighbours
const FEW_STOPS = 60; // with no more in sight, each is marked and named
const MANY_STOPS = 300; // with more, their marks would hide the lines
const STOPS_APART = streets.length > FEW_STREETS ? 45 : 0; // pixels between names, or a city's stops would crowd out its streets

const links = data.links.map(unpackLine);
const hops = data.hops.map(({ line, ...rest }) => ({ ...rest, ...unpackLine(line) }));
const allStops = Array.from({ length: data.stopCount }, (_, stop) => stop);
const linksAt = (view, level) => links.filter((_, link) => view.jam[link] === level);
const inSight = (points, sight) => points.filter((point) => sight.inside(sight.pixels(data.points[point])));

// Lines are thinner where many stops are in sight.
function setWeight(stopsInSight, { width, height }) {
  const weight = Math.max(0.35, Math.min(1, Math.sqrt((width * height) / 3000 / stopsInSight)));
  byId("map").style.setProperty("--weight", weight);
  return weight;
}

// An entry of the legend is shown only if the map has something of its kind.
function showLegend(drawn) {
  for (const entry of byId("map-legend").children) entry.hidden = !drawn[entry.dataset.for].length;
}
