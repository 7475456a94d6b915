// The riders an hour on each link, on request.
const LOAD_WIDTHS = [1, 2.5, 5, 9]; // pixels
const MOST_LOAD_LABELS = 25;

const wantsLoads = () => byId("loads").getAttribute("aria-pressed") === "true";

// The view's links in bands of riders, as { least, width, lines }. There are none unless they are asked for.
function loadBands() {
  const riders = wantsLoads() ? data.lists[current.riders] : [];
  const most = riders.reduce((highest, each) => Math.max(highest, each), 0);
  const rounded = (value) => Math.max(1, Math.round(Number(value.toPrecision(1))));
  const floors = [...new Set([1, ...[15, 5, 2].map((part) => rounded(most / part))])];
  const bands = floors.map((least, band) => ({
    least,
    width: LOAD_WIDTHS[band],
    lines: links.filter((_, link) => riders[link] >= least && !(riders[link] >= floors[band + 1])),
  }));
  return bands.filter((band) => band.lines.length);
}

function showLoadsLegend(bands) {
  const key = ({ least, width }) => html("span", {}, html("i", { class: "stroke load", style: `border-top-width:${width}px` }), `from ${number(least)}`);
  byId("loads").hidden = !data.lists[current.riders].length;
  byId("loads-legend").hidden = !bands.length;
  byId("load-bands").replaceChildren(...bands.map(key));
}

const loadPaths = (bands, sight) => bands.map(({ width, lines }) => fill(linesPath("load", lines, sight), { "stroke-width": width }, []));

// The figures of the busiest links in sight, well apart.
function loadLabels(sight) {
  const riders = data.lists[current.riders];
  current.busiest ??= [...links.keys()].filter((link) => riders[link]).sort((a, b) => riders[b] - riders[a]);
  const [labels, spots] = [[], []];
  for (const link of current.busiest) {
    if (labels.length === MOST_LOAD_LABELS) break;
    const [run] = runsInSight(links[link], sight);
    const at = run && middleOf(run);
    if (!at || spots.some((spot) => distance(spot, at) < 55)) continue;
    spots.push(at);
    labels.push(...lineLabel(links[link], "riders", number(riders[link]), sight));
  }
  return labels;
}

function toggleLoads() {
  byId("loads").setAttribute("aria-pressed", !wantsLoads());
  setLayers();
  drawMap();
}
