// Lines on the map. They are held in metres east and north, and only what is in sight is drawn.
const OVERHANG = 20; // pixels that are drawn beyond the map's edge
const LEAST_STEP = 2; // pixels; a point nearer than this to the last one is passed over
const MANY_RUNS = 600; // a path with more is drawn to whole pixels

// From a first point and the steps after it.
function unpackLine(steps) {
  const line = { points: [], west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  for (let at = 0, x = 0, y = 0; at < steps.length; at += 2) {
    x += steps[at];
    y += steps[at + 1];
    line.points.push([x, y]);
    line.west = Math.min(line.west, x);
    line.east = Math.max(line.east, x);
    line.south = Math.min(line.south, y);
    line.north = Math.max(line.north, y);
  }
  return line;
}

const cornersOf = (line) => [[line.west, line.south], [line.east, line.north]];

// The stretches of a line that are in sight, each as its points in pixels. They are added to `runs`.
function runsInSight(line, sight, runs = []) {
  const { west, east, south, north } = sight;
  if (line.east < west || line.west > east || line.north < south || line.south > north) return runs;
  const { points } = line;
  const least = LEAST_STEP / map.scale;
  let [from, run] = [points[0], null];
  for (let at = 1; at < points.length; at++) {
    const to = points[at];
    if (at < points.length - 1 && Math.abs(to[0] - from[0]) + Math.abs(to[1] - from[1]) < least) continue;
    const isBeside = Math.max(from[0], to[0]) < west || Math.min(from[0], to[0]) > east;
    const isAboveOrBelow = Math.max(from[1], to[1]) < south || Math.min(from[1], to[1]) > north;
    if (isBeside || isAboveOrBelow) run = null;
    else {
      if (!run) runs.push((run = [sight.pixels(from)]));
      run.push(sight.pixels(to));
    }
    from = to;
  }
  return runs;
}

const pair = (point) => `${Math.round(10 * point[0]) / 10},${Math.round(10 * point[1]) / 10}`;
const wholePair = (point) => `${Math.round(point[0])},${Math.round(point[1])}`; // written several times faster

function pathAlong(name, runs) {
  const written = runs.length > MANY_RUNS ? wholePair : pair;
  let d = "";
  for (const run of runs) {
    d += `M${written(run[0])}`;
    for (let at = 1; at < run.length; at++) d += ` ${written(run[at])}`;
  }
  return svg("path", { class: name, d });
}

function linesPath(name, lines, sight) {
  const runs = [];
  for (const line of lines) runsInSight(line, sight, runs);
  return pathAlong(name, runs);
}

const distance = (from, to) => Math.hypot(to[0] - from[0], to[1] - from[1]);
const lengthOf = (run) => run.reduce((sum, point, at) => sum + distance(run[at - 1] ?? point, point), 0);

// The point so many pixels along a run, or its end.
function pointAlong(run, pixels) {
  for (let at = 1; at < run.length; at++) {
    const [from, to] = [run[at - 1], run[at]];
    const step = distance(from, to);
    if (step && pixels <= step) return [0, 1].map((part) => from[part] + ((to[part] - from[part]) * pixels) / step);
    pixels -= step;
  }
  return run.at(-1);
}

// The run moved so many pixels to its right.
const besideRun = (run, pixels) =>
  run.map(([x, y], at) => {
    const [from, to] = [run[at - 1] ?? run[at], run[at + 1] ?? run[at]];
    const shift = pixels / (distance(from, to) || 1);
    return [x - (to[1] - from[1]) * shift, y + (to[0] - from[0]) * shift];
  });

const middleOf = (run) => pointAlong(run, lengthOf(run) / 2);
const ring = (radius) => `m${-radius},0a${radius},${radius} 0 1 0 ${2 * radius},0a${radius},${radius} 0 1 0 ${-2 * radius},0`;

// One shape at each of these points of the data that is in sight.
function marksPath(name, points, shape, sight) {
  const seen = points.map((point) => sight.pixels(data.points[point])).filter(sight.inside);
  return svg("path", { class: name, d: seen.map((at) => `M${pair(at)}${shape}`).join("") });
}
