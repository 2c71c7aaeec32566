// Small SVG charts. They carry their own style, so that a download looks the same.

const INK = "#222222", BLUE = "#0072B2", GREEN = "#009E73", VERMILION = "#D55E00";

function add(parent, tag, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return parent.appendChild(shape);
}

function ticks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
  const found = [];
  for (let k = Math.ceil(low / step); k * step <= high + step / 1e6; k++) {
    found.push(Number((k * step).toPrecision(12)));
  }
  return found;
}

// Draws the axes. Returns the scales, and a function that draws a path.
function frame(figure, { name, title, width, height = 160, xSpan, ySpan, yTicks, xLabel, yLabel, mark }) {
  const [left, right, top, bottom] = [56, width - 14, 24, height - 34];
  const svg = add(figure, "svg", {
    width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${name}, ${title}`,
    "font-family": "Arial, Helvetica, sans-serif", "font-size": 11, fill: INK,
  });
  const [[x0, x1], [y0, y1]] = [xSpan, ySpan].map(([a, b]) => [a, a === b ? a + 1 : b]);
  const scale = (from, to, a, b) => x =>
    Number((a + (b - a) * Math.min(Math.max((x - from) / (to - from), 0), 1)).toFixed(2));
  const X = scale(x0, x1, left, right), Y = scale(y0, y1, bottom, top);
  const path = (d, style) => add(svg, "path", { d, fill: "none", ...style });
  const text = (x, y, anchor, words, more) => add(svg, "text", { x, y, "text-anchor": anchor, ...more }, words);

  for (const x of ticks(x0, x1, 5)) {
    path(`M${X(x)},${bottom}v4`, { stroke: INK });
    text(X(x), bottom + 15, "middle", x);
  }
  const brief = y => y >= 10000 ? `${y / 1000}k` : y;
  for (const [y, label] of yTicks ?? ticks(y0, y1, 4).map(y => [y, brief(y)])) {
    path(`M${left},${Y(y)}h-4`, { stroke: INK });
    text(left - 6, Y(y) + 4, "end", label);
  }
  path(`M${left},${top}V${bottom}H${right}`, { stroke: INK });
  text(2, 13, "start", title, { "font-weight": "bold" });
  text((left + right) / 2, height - 6, "middle", xLabel);
  text(-(top + bottom) / 2, 11, "middle", yLabel, { transform: "rotate(-90)" });
  if (mark >= x0 && mark <= x1) path(`M${X(mark)},${top}V${bottom}`, { stroke: "#777", "stroke-dasharray": "2 3" });
  const empty = () => text((left + right) / 2, (top + bottom) / 2, "middle", "too few spikes", { fill: "#5c5c5c" });
  return { X, Y, path, empty };
}

// `y`, and `low` and `high` of the band, have null for a gap.
function lineChart(figure, { x, y, low, high, color, whole, ...axes }) {
  const most = Math.max(0, ...y), reach = Math.max(most, ...(high ?? []));
  const top = Math.max(1.08 * Math.min(reach, 1.5 * most), whole ? 4 : 0);
  const { X, Y, path, empty } = frame(figure, { ySpan: [0, top], ...axes });
  const at = (i, values) => `${X(x[i])},${Y(values[i])}`;
  if (low) {
    const known = i => y[i] != null && low[i] != null && high[i] != null;
    const pieces = x.map((_, i) => !known(i) ? ""
      : known(i + 1) ? `M${at(i, low)}L${at(i + 1, low)}L${at(i + 1, high)}L${at(i, high)}Z`
      : known(i - 1) ? "" : `M${at(i, low)}m-2,0h4V${Y(high[i])}h-4Z`);
    path(pieces.join(""), { fill: color, opacity: 0.2 });
  }
  const round = { stroke: color, "stroke-linecap": "round", "stroke-linejoin": "round" };
  const steps = y.map((value, i) => value === null ? "" : `${y[i - 1] == null ? "M" : "L"}${at(i, y)}h0`);
  path(steps.join(""), { ...round, "stroke-width": 1.3 });
  if (y.length < 50) path(steps.join("").replaceAll("L", "M"), { ...round, "stroke-width": 3.5 });
  if (y.every(value => value === null) || (whole && !most)) empty();
}

// Each row is its start, its stop and its spikes.
function rasterChart(figure, { rows, ...axes }) {
  const { X, Y, path, empty } = frame(figure, { ySpan: [Math.max(rows.length, 1) - 0.5, -0.5], ...axes });
  const [left, right] = axes.xSpan, reach = Math.min(0.42, rows.length / 30);
  const box = (i, from, to) => X(to) - X(from) < 0.5 ? "" : `M${X(from)},${Y(i - 0.5)}H${X(to)}V${Y(i + 0.5)}H${X(from)}Z`;
  path(rows.map(([start, stop], i) => box(i, left, start) + box(i, stop, right)).join(""), { fill: "#888", opacity: 0.25 });
  const spikes = rows.flatMap((row, i) => row.slice(2).map(t => `M${X(t)},${Y(i - reach)}V${Y(i + reach)}`));
  path(spikes.join(""), { stroke: INK, "stroke-width": 0.7 });
  if (!spikes.length) empty();
}
