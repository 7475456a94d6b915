const clock = (minutes) => [Math.floor(minutes / 60), Math.floor(minutes % 60)].map((part) => String(part).padStart(2, "0")).join(":");

// An empty chart with the hours of the day along it, and the place of a minute on it.
function dayChart(label, [first, last], width, height, left) {
  const x = (minute) => left + ((minute - first) / (last - first)) * (width - left - 16);
  const chart = svg("svg", { viewBox: `0 0 ${width} ${height + 18}`, role: "img", "aria-label": label });
  const every = 60 * Math.ceil((last - first) / 60 / ((width - left) / 56));
  for (let minute = Math.ceil(first / every) * every; minute <= last; minute += every) {
    chart.append(
      svg("line", { x1: x(minute), x2: x(minute), y2: height, stroke: "var(--rule)" }),
      svg("text", { x: x(minute), y: height + 13, "text-anchor": "middle" }, clock(minute)),
    );
  }
  return [chart, x];
}

function runningChart(pattern, span, width) {
  const seen = pattern.seen.map(([, minutes]) => minutes).sort((a, b) => a - b);
  const outliers = Math.floor(seen.length / 50);
  const values = [...[...pattern.old, ...pattern.new].map(([, minutes]) => minutes), ...seen.slice(outliers, seen.length - outliers)];
  const [low, high, height] = [Math.max(Math.min(...values) - 2, 0), Math.max(...values) + 2, 150];
  const y = (minutes) => 6 + ((high - minutes) / (high - low)) * (height - 12);
  const [chart, x] = dayChart(`Running times, ${pattern.name}`, span, width, height, 30);
  for (const tick of ticks(low, high)) {
    chart.append(
      svg("line", { x1: 30, x2: width - 16, y1: y(tick), y2: y(tick), stroke: "var(--rule)" }),
      svg("text", { x: 25, y: y(tick) + 4, "text-anchor": "end" }, number(tick)),
    );
  }
  for (const [start, minutes] of pattern.seen) {
    if (minutes >= low && minutes <= high) chart.append(svg("circle", { cx: x(start), cy: y(minutes), r: 2, fill: "#98a1ae", opacity: 0.6 }));
  }
  const steps = (trips) => trips.map(([start, minutes], at) => (at ? `H${x(start)}V${y(minutes)}` : `M${x(start) - 4} ${y(minutes)}`)).join("") + "h8";
  chart.append(
    svg("path", { d: steps(pattern.new), fill: "none", stroke: "var(--blue)", "stroke-width": 3 }),
    svg("path", { d: steps(pattern.old), fill: "none", stroke: "var(--ink)", "stroke-width": 1.5, "stroke-dasharray": "4 3" }),
  );
  return html("div", {}, html("p", {}, `${pattern.name}, ${counted(pattern.new.length, "trip")}`), chart);
}

function blockChart(label, blocks, route, routes, span, width) {
  const own = blocks.filter(([, trips]) => trips.some((trip) => trip[2] === route));
  const [chart, x] = dayChart(`Blocks, ${label}`, span, width, 14 * own.length + 2, 58);
  own.forEach(([name, trips], row) => {
    chart.append(svg("text", { x: 53, y: 14 * row + 11, "text-anchor": "end" }, name.length > 8 ? `…${name.slice(-7)}` : name));
    for (const [start, end, of] of trips) {
      const bar = { x: x(start), y: 14 * row + 2, width: Math.max(x(end) - x(start) - 0.5, 0.5), height: 10, fill: of === route ? "var(--blue)" : "#c3c9d2" };
      chart.append(svg("rect", bar, svg("title", {}, `Block ${name}: route ${routes[of].name}, ${clock(start)} to ${clock(end)}`)));
    }
  });
  return html("div", {}, html("p", {}, `${label}: ${counted(own.length, "bus", "buses")}`), chart);
}

function shares(label, punctuality) {
  if (!punctuality.count) return "";
  const part = (kind, share) => html("i", { class: kind, style: `width:${share}%`, title: `${number(share, 1)}%` }, share >= 12 ? `${number(share)}%` : "");
  return html("div", { class: "shares" }, label, html("div", {}, part("early", punctuality.early), part("new", punctuality.on_time), part("jam", punctuality.late)));
}
