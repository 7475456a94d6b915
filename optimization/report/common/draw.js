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

const number = (value, digits = 0) =>
  (Math.abs(value) < 0.5 / 10 ** digits ? 0 : value).toLocaleString("en", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });

const paragraphs = (texts) => texts.map((text) => html("p", {}, text));

function fillTable(id, head, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  byId(id).replaceChildren(row("th", head), ...rows.map((cells) => row("td", cells)));
}

// Round values within [low, high], for an axis.
function ticks(low, high) {
  const rough = (high - low) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}
