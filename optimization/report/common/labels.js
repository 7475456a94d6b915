// Words on the map. Each takes room, and one that finds none is left out.
const CELL = 6; // pixels

const ruler = Object.assign(html("canvas").getContext("2d"), { font: "11px system-ui, sans-serif" });
const textWidths = new Map();

// The pixels that a label takes.
function textWidth(text) {
  if (!textWidths.has(text)) textWidths.set(text, ruler.measureText(text).width);
  return textWidths.get(text);
}

function shortened(text, room) {
  if (textWidth(text) <= room) return text;
  const letters = [...text].slice(0, Math.ceil(room / 3));
  while (letters.length && textWidth(`${letters.join("")}…`) > room) letters.pop();
  return `${letters.join("").trimEnd()}…`;
}

// Returns claim(from, to), which takes the strip of a label between two pixels if it is free.
function freeRoom({ inside }) {
  const taken = new Set();
  return (from, to, reach = 4) => {
    if (![from, to].every(([x, y]) => inside([x, y - 6]) && inside([x, y + 6]))) return false;
    const steps = Math.ceil(distance(from, to) / CELL) || 1;
    const cells = [];
    for (let step = 0; step <= steps; step++) {
      const [x, y] = [0, 1].map((part) => from[part] + ((to[part] - from[part]) * step) / steps);
      for (const [right, down] of [[0, 0], [-1, -1], [1, -1], [-1, 1], [1, 1]]) {
        cells.push(10000 * Math.round((x + right * reach) / CELL) + Math.round((y + down * reach) / CELL));
      }
    }
    if (cells.some((cell) => taken.has(cell))) return false;
    for (const cell of cells) taken.add(cell);
    return true;
  };
}

// Names for these points of the data, the earlier ones first, and no two nearer than `apart` pixels.
function stopLabels(points, sight, apart = 0) {
  return points.flatMap((point) => {
    const [name, at] = [data.names[point], sight.pixels(data.points[point])];
    const crowds = (other) => distance(other.at, at) < (other.name === name ? Math.max(apart, 120) : apart);
    if (!sight.inside(at) || sight.stopNames.some(crowds)) return [];
    const text = shortened(name, Math.min(190, sight.width / 2));
    const [[x, y], size] = [at, textWidth(text)];
    // A name starts at its stop unless the map's edge forbids it, so that it is not taken for a neighbour's.
    const left = x + 7 + size < sight.width ? x + 7 : x - 7 - size;
    const middle = [y - 11, y + 12].find((row) => sight.claim([left + 3, row], [left + size - 3, row]));
    if (middle === undefined) return [];
    sight.stopNames.push({ name, at });
    return [svg("text", { x: left, y: middle + 4 }, text)];
  });
}

// Keep labels off the marks at these points of the data.
function keepClear(points, sight) {
  for (const at of points.map((point) => sight.pixels(data.points[point]))) sight.claim(at, at, 0);
}

// A short text in the middle of a line, if there is room.
function lineLabel(line, kind, text, sight) {
  const [run] = runsInSight(line, sight);
  if (!run) return [];
  const [[x, y], half] = [middleOf(run), textWidth(text) / 2];
  return sight.claim([x - half, y], [x + half, y]) ? [svg("text", { class: kind, x, y: y + 4, "text-anchor": "middle" }, text)] : [];
}
