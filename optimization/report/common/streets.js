// The streets beneath the map. For main roads, lesser ones and side streets: up to how many metres
// a pixel they are drawn and named, and about how many metres wide they are.
const STREET_RANKS = [
  { drawn: Infinity, named: 30, metres: 20 },
  { drawn: 45, named: 9, metres: 14 },
  { drawn: 12, named: 4, metres: 9 },
];
const FEW_STREETS = 300; // so few are all drawn and named from any distance
const NAMES_APART = 260; // pixels between two labels of one street
const PIXELS_A_NAME = 11000; // of the map's area

const streets = (data.streets?.lines ?? []).map(([rank, name, steps]) => ({ rank, name: data.streets.names[name], ...unpackLine(steps) }));
const isNearEnough = (metresAPixel) => streets.length <= FEW_STREETS || 1 / map.scale <= metresAPixel;

// Each stretch of street that is in sight, as { rank, name, run }.
function streetsInSight(sight) {
  const seen = [];
  for (const street of streets.filter(({ rank }) => isNearEnough(STREET_RANKS[rank].drawn))) {
    for (const run of runsInSight(street, sight)) seen.push({ rank: street.rank, name: street.name, run });
  }
  return seen;
}

function streetPaths(seen) {
  const paths = STREET_RANKS.map(({ metres }, rank) => {
    const path = pathAlong(`street rank-${rank}`, seen.filter((street) => street.rank === rank).map((street) => street.run));
    // A line of one pixel is drawn several times faster than any wider one.
    const width = metres * map.scale;
    return fill(path, { "stroke-width": width < 2 ? 1 : Math.min(width, metres) }, []);
  });
  return paths.reverse();
}

// A run's ends can lie far beyond the map. This brings them back along it, to the edge.
function trimmed(run, { width, height }) {
  const atEdge = (end, next) => {
    const shares = [width, height].map((size, part) => (Math.min(Math.max(end[part], 0), size) - end[part]) / (next[part] - end[part] || 1));
    const share = Math.min(Math.max(...shares, 0), 1);
    return [0, 1].map((part) => end[part] + share * (next[part] - end[part]));
  };
  return [atEdge(run[0], run[1]), ...run.slice(1, -1), atEdge(run.at(-1), run.at(-2))];
}

// The name beside a straight and free part of the run, as near its middle as there is one.
function labelAlong(stretch, sight, kind) {
  const [name, run] = [stretch.name, trimmed(stretch.run, sight)];
  const [size, length] = [textWidth(name), lengthOf(run)];
  const spare = Math.min(length - size, 2 * (sight.width + sight.height));
  for (let step = 0; 30 * step <= spare; step++) {
    const start = (length - size) / 2 + 30 * Math.ceil(step / 2) * (step % 2 ? 1 : -1);
    const [from, to] = [pointAlong(run, start), pointAlong(run, start + size)].sort((a, b) => a[0] - b[0]);
    if (distance(from, to) < 0.97 * size) continue;
    const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
    if (sight.streetNames.some((other) => other.name === name && distance(other.at, middleOf([from, to])) < NAMES_APART)) continue;
    const strip = [-10, 10].map((pixels) => besideRun([from, to], pixels)).find((ends) => sight.claim(...ends));
    if (!strip) continue;
    const at = middleOf(strip);
    sight.streetNames.push({ name, at });
    const transform = `translate(${pair(at)}) rotate(${Math.round((1800 * angle) / Math.PI) / 10})`;
    return [svg("text", { class: kind, transform, y: 4, "text-anchor": "middle" }, name)];
  }
  return [];
}

// Labels for these stretches in turn, until the map has its fill.
function streetLabels(stretches, sight, kind = "street-name") {
  const most = Math.max((sight.width * sight.height) / PIXELS_A_NAME, 12);
  return stretches.flatMap((stretch) => (stretch.name && sight.streetNames.length < most ? labelAlong(stretch, sight, kind) : []));
}

const nameable = (seen) => seen.filter(({ rank }) => isNearEnough(STREET_RANKS[rank].named));
