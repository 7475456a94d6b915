// Each line before and after, in words. Long stretches of stops are folded away.
const LONGEST_STRETCH = 6; // stops that are listed in a row
const FEW_CHANGED = 6; // with no more changed lines, their stops are listed at once

// The riders a bus on each hop, folded away under the highest.
function describeLoads(line, loads) {
  const legs = line.mirror ? [line.legs[0], [...line.legs[0]].reverse()] : line.legs;
  const names = legs.flatMap((leg) => leg.slice(1).map((stop, at) => `${data.names[leg[at]]} → ${data.names[stop]}`));
  const highest = Math.max(...loads);
  const details = html("details", { class: "quiet" }, html("summary", {}, `Fullest: ${number(highest)} riders a bus, ${names[loads.indexOf(highest)]}`));
  const list = () => details.append(...paragraphs(names.map((hop, at) => `${hop}: ${number(loads[at])}`)));
  details.addEventListener("toggle", list, { once: true });
  return details;
}

// One direction's stops. Those that are not `kept` are wrapped in `tag`.
function describeLeg(leg, kept, tag, joint) {
  const joined = (parts) => parts.flatMap((part) => [joint, part]).slice(1);
  const stretches = [];
  for (const stop of leg) {
    if (stretches.at(-1)?.isKept !== kept.has(stop)) stretches.push({ isKept: kept.has(stop), stops: [] });
    stretches.at(-1).stops.push(stop);
  }
  const parts = stretches.flatMap(({ isKept, stops }) => {
    const named = (stop) => html(isKept ? "span" : tag, {}, data.names[stop]);
    if (stops.length <= LONGEST_STRETCH) return stops.map(named);
    const inner = stops.slice(1, -1);
    const label = `${inner.length} stops ${isKept ? "as usual" : tag === "del" ? "dropped" : "added"}`;
    return [named(stops[0]), unfolder(label, () => joined(inner.map(named))), named(stops.at(-1))];
  });
  return html("span", { class: "leg" }, ...joined(parts));
}

// One version of a line, set against the other.
function describeRoute(title, line, other, tag) {
  const legs = line.legs.map((leg, index) => describeLeg(leg, new Set(other?.legs[index]), tag, line.mirror ? " – " : " → "));
  return html("p", { class: "route" }, html("span", { class: "quiet" }, title), html("span", {}, ...legs));
}

function describeService(line, headway) {
  const back = line.returnShare ? ` out, every ${number(headway / line.returnShare, 1)} back` : "";
  return `${counted(line.buses, "bus", "buses")}, every ${number(headway, 1)} min${back}`;
}

// What a change does, in a sentence or two.
function describeChange(before, { changed, after, rerouted, headways }) {
  const usual = describeService(before, headways[0]);
  if (!changed) return `${usual}.`;
  if (!after) return `Suspended. It had ${usual}.`;
  const lacking = (line, other) => [...new Set(line.legs.flat())].filter((stop) => !other.legs.some((leg) => leg.includes(stop))).length;
  const stops = `Rerouted: ${counted(lacking(before, after), "stop")} dropped, ${lacking(after, before)} added.`;
  return `${describeService(after, headways[1])}, in place of ${usual}. ${rerouted ? stops : "The same stops."}`;
}

function lineBlock(view, index, isOpen) {
  const [before, change] = [data.original[index], view.lines[index]];
  const button = html("button", { "aria-label": `Show line ${before.name} on the map` }, "Show on map");
  button.onclick = () => {
    pickLine(index);
    byId("map").focus({ preventScroll: true });
    byId("map").scrollIntoView({ block: "center" });
  };
  const routes = change.rerouted
    ? [describeRoute("Before", before, change.after, "del"), describeRoute("After", change.after, before, "ins")]
    : [describeRoute("Stops", before, before)];
  const running = change.changed ? change.after : before;
  const loads = running ? describeLoads(running, view.loads[index]) : "";
  const details = html("details", {}, html("summary", {}, describeChange(before, change)), ...routes, loads);
  details.open = isOpen;
  return html("div", { class: "line" }, html("h3", {}, `Line ${before.name}`, button), details);
}

// Lines whose stops change come first. If many lines change, those that only change buses are folded.
function drawLines(view) {
  const kindOf = ({ changed, rerouted, after }) => (!changed ? "same" : rerouted || !after ? "stops" : "buses");
  const isBrief = view.lines.filter((change) => change.changed).length <= FEW_CHANGED;
  const blocks = (kind, isOpen) => view.lines.flatMap((change, index) => (kindOf(change) === kind ? [lineBlock(view, index, isOpen)] : []));
  const folded = (title, these) => (these.length ? [html("details", {}, html("summary", {}, `${title}: ${these.length}`), ...these)] : []);
  const buses = blocks("buses", false);
  byId("lines").replaceChildren(
    ...blocks("stops", isBrief),
    ...(isBrief ? buses : folded("Lines that only gain or lose buses", buses)),
    ...folded("Unchanged lines", blocks("same", false)),
  );
}
