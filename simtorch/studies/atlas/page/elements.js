// Building the document. Text only ever enters it as text nodes and attributes, never as markup.

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null));
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const warning = (text) => html("p", { class: "warning" }, text);

/** To so many significant digits, without trailing zeros. */
const short = (value, digits = 3) => String(Number(value.toPrecision(digits)));
const megabits = (ee) => (ee / 1e6).toPrecision(ee < 1e9 ? 3 : 6);
const bitsName = (bits) => (bits === null ? "Any phase" : `${bits} bit${bits > 1 ? "s" : ""}`);

/** It is 0% or 100% only if it is exactly so. */
function percent(share) {
  const rounded = `${Math.round(100 * share)}%`;
  return share > 0 && share < 1 ? { "0%": "<1%", "100%": ">99%" }[rounded] ?? rounded : rounded;
}

/** A slider's value in the unit that it shows, and back. */
const inUnit = (slider, value) => (slider.unit === "mW" ? fromDb(value) : value);
const fromUnit = (slider, value) => (slider.unit === "mW" ? 10 * Math.log10(value) : value);
const withUnit = (slider, value) => `${short(inUnit(slider, value))} ${slider.unit}`.trim();

function legend(entries) {
  return entries.map(([name, fill]) => html("span", {}, html("i", { style: `background: ${fill}` }), name));
}

/** Segments of [name, value, colour], in a bar whose full width is `whole`. */
function bar(segments, whole) {
  const drawn = segments.map(([name, value, colour]) =>
    html("div", { title: `${name}: ${short(value)}`, style: `width: ${100 * value / whole}%; background: ${colour}` }));
  return html("div", { class: "bar" }, ...drawn);
}

/** About `count` round values from low to high. */
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

/** A frame with two axes, each {low, high, label, ticks: [[value, text]]}. It maps values to pixels. */
function frame(width, height, across, up) {
  const box = { left: 50, right: width - 12, top: 10, bottom: height - 40 };
  const x = (value) => box.left + (box.right - box.left) * (value - across.low) / (across.high - across.low);
  const y = (value) => box.bottom - (box.bottom - box.top) * (value - up.low) / (up.high - up.low);
  const line = (x1, y1, x2, y2) => svg("line", { x1, y1, x2, y2, stroke: "#555" });
  const text = (words, attributes) => svg("text", { "text-anchor": "middle", ...attributes }, words);
  const node = svg("svg", { width, height, role: "img", "aria-label": `${up.label} against ${across.label}` },
    line(box.left, box.bottom, box.right, box.bottom),
    line(box.left, box.top, box.left, box.bottom),
    text(across.label, { x: (box.left + box.right) / 2, y: height - 5 }),
    text(up.label, { transform: `translate(12 ${(box.top + box.bottom) / 2}) rotate(-90)` }));
  for (const [value, words] of across.ticks) {
    node.append(line(x(value), box.bottom, x(value), box.bottom + 4), text(words, { x: x(value), y: box.bottom + 17 }));
  }
  for (const [value, words] of up.ticks) {
    node.append(line(box.left - 4, y(value), box.left, y(value)));
    node.append(text(words, { x: box.left - 7, y: y(value) + 4, "text-anchor": "end" }));
  }
  return { node, box, x, y };
}
