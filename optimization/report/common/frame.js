// What both pages do with the header and the chart of slots. Each page defines show(view).
let current = data.views[data.opened];

function showSlot(index) {
  show(data.views[index]);
  byId("chart").children[index].focus();
}

function drawDay() {
  const chart = byId("chart");
  const top = 1.1 * Math.max(1.5 * data.tolerance, 0.01, ...data.views.map((view) => view.deviation ?? 0));
  const height = (value) => `${(100 * value) / top}%`;
  const every = Math.ceil(data.views.length / (chart.clientWidth / 46));
  const bars = data.views.map((view, index) => {
    const known = view.deviation !== null;
    const about = `${view.label}: ${known ? `${number(100 * view.deviation, 1)}% from normal` : "no forecast"}`;
    const bar = known ? html("i", { class: view.state, style: `height:${height(view.deviation)}` }) : html("i", {}, "×");
    const hour = index % every ? "" : html("small", {}, view.label.match(/\d\d:\d\d/)?.[0] ?? "");
    const button = html("button", { title: about, "aria-label": about, "aria-pressed": view === current, tabindex: view === current ? 0 : -1 }, bar, hour);
    button.onclick = () => showSlot(index);
    button.onkeydown = (event) => {
      const next = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: data.views.length - 1 }[event.key];
      if (!data.views[next] || event.altKey) return;
      event.preventDefault();
      showSlot(next);
    };
    return button;
  });
  const level = (value, kind, ...text) =>
    html("div", { class: `level ${kind}`, style: `bottom:${height(value)}` }, html("b", {}, `${number(100 * value)}%`), ...text);
  const levels = ticks(0, top).filter((tick) => Math.abs(tick - data.tolerance) > top / 10);
  const tolerance = level(data.tolerance, "tolerance", html("span", {}, "search above this"));
  chart.replaceChildren(...bars, ...levels.map((tick) => level(tick, "")), tolerance);
}

function showFrame(view) {
  current = view;
  byId("where").textContent = document.title = `lineshift · ${data.network} · ${view.label}`;
  byId("headline").textContent = view.headline;
  byId("verdict").replaceChildren(...paragraphs(view.verdict));
  Object.assign(byId("action"), { textContent: view.action, hidden: !view.action });
  if (data.tolerance !== null) drawDay();
}

function openPage(onResize) {
  byId("day").hidden = data.tolerance === null;
  byId("summary").textContent = data.summary.join(" ");
  wireMap();
  show(current);
  let shownWidth = innerWidth; // a phone also resizes when its address bar slides away
  onresize = () => {
    if (innerWidth === shownWidth) return;
    shownWidth = innerWidth;
    onResize();
  };
}
