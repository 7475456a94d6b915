"use strict";
const data = JSON.parse(document.getElementById("content").textContent);
const byId = (id) => document.getElementById(id);

// Children are nodes or strings, and strings become text: nothing here parses markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

const formats = [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }));
const number = (value, digits = 0) => formats[digits].format(Math.abs(value) < 0.5 / 10 ** digits ? 0 : value);

const counted = (count, noun, plural = `${noun}s`) => `${number(count, count % 1 ? 2 : 0)} ${count === 1 ? noun : plural}`;
const paragraphs = (texts) => texts.map((text) => html("p", {}, text));

// The first few names, and a button that shows the rest in its place.
function someOf(names, most) {
  if (names.length <= most + 1) return [names.join("; ")];
  return [`${names.slice(0, most).join("; ")}; `, unfolder(`${number(names.length - most)} more`, () => [names.slice(most).join("; ")])];
}

// A button that gives way to what `content` returns, and leaves the focus there.
function unfolder(label, content) {
  const button = html("button", { class: "more" }, label);
  button.onclick = () => {
    const unfolded = html("span", { tabindex: -1 }, ...content());
    button.replaceWith(unfolded);
    unfolded.focus({ preventScroll: true });
  };
  return button;
}

function fillTable(table, head, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  table.replaceChildren(row("th", head), ...rows.map((cells) => row("td", cells)));
  return table;
}

// Round values within [low, high], for an axis.
function ticks(low, high) {
  const rough = (high - low) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}
