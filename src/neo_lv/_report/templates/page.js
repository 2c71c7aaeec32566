"use strict";

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  const body = table.tBodies[0];
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach(other => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = heading.classList.contains("number")
      ? (a, b) => a - b
      : new Intl.Collator("en", { numeric: true }).compare;
    const rows = [...body.rows].map(row => [row.cells[column].textContent, row]);
    // Empty cells go last in both directions.
    rows.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
    body.append(...rows.map(([, row]) => row));
  }));
}

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function ticks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
  const found = [];
  for (let k = Math.ceil(low / step); k * step <= high + step / 1e6; k++) {
    found.push(Number((k * step).toPrecision(10)));
  }
  return found;
}

// Lines are {x, y, color, name}, with null for a gap; a band is {x, low, high, color}.
function chart({ lines, band, mark, xLabel, yLabel }) {
  const [left, right, top, bottom] = [62, 545, 30, 255];
  const svg = add(document.getElementById("unit-charts"), "svg",
    { viewBox: "0 0 560 300", role: "img", "aria-label": `${yLabel} against ${xLabel}` });
  const xs = lines[0].x, pad = xs.length > 1 ? 0 : 0.5;
  const [x0, x1] = [xs[0] - pad, xs.at(-1) + pad];
  const y1 = (band ? 1.4 : 1.05) * Math.max(...lines.flatMap(line => line.y)) || 1;
  const X = x => left + (right - left) * (x - x0) / (x1 - x0);
  const Y = y => bottom - (bottom - top) * Math.min(y / y1, 1);
  const path = (d, style) => add(svg, "path", { d, fill: "none", ...style });

  for (const x of ticks(x0, x1)) {
    path(`M${X(x)},${bottom}v4`, { stroke: "#222" });
    add(svg, "text", { x: X(x), y: bottom + 17, "text-anchor": "middle" }, x);
  }
  for (const y of ticks(0, y1)) {
    path(`M${left},${Y(y)}H${right}`, { stroke: "#eee" });
    add(svg, "text", { x: left - 6, y: Y(y) + 4, "text-anchor": "end" }, y);
  }
  path(`M${left},${top}V${bottom}H${right}`, { stroke: "#222" });
  add(svg, "text", { x: (left + right) / 2, y: 293, "text-anchor": "middle" }, xLabel);
  add(svg, "text", { transform: "translate(12,145) rotate(-90)", "text-anchor": "middle" }, yLabel);
  if (mark >= x0 && mark <= x1) {
    path(`M${X(mark)},${top}V${bottom}`, { stroke: "#777", "stroke-dasharray": "2 3" });
  }
  if (band) {
    const known = i => band.low[i] != null && band.high[i] != null;
    const corner = (i, edge) => `${X(xs[i])},${Y(edge[i])}`;
    const pieces = xs.map((_, i) => !known(i) || !known(i + 1) ? "" :
      `M${corner(i, band.low)}L${corner(i + 1, band.low)}L${corner(i + 1, band.high)}L${corner(i, band.high)}Z`);
    path(pieces.join(""), { fill: band.color, opacity: 0.2 });
  }
  lines.forEach(({ x, y, color, name }, k) => {
    const steps = y.map((value, i) => value === null ? "" :
      `${y[i - 1] == null ? "M" : "L"}${X(x[i])},${Y(value)}h0`);
    path(steps.join(""), { stroke: color, "stroke-width": 1.6, "stroke-linecap": "round" });
    path(`M${left + 125 * k},12h16`, { stroke: color, "stroke-width": 3 });
    add(svg, "text", { x: left + 125 * k + 21, y: 16 }, name);
  });
}

function showUnit(row, curves) {
  const unit = Number(row.dataset.row);
  document.querySelector("#units .chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
  document.getElementById("unit-title").textContent =
    `Unit ${row.cells[0].textContent}: ${row.cells[1].textContent}`;
  document.getElementById("unit-charts").replaceChildren();
  const x = curves.lag.flatMap(edge => [edge, edge]).slice(1, -1);
  const stairs = (key, name, color) => ({ x, y: curves[key][unit].flatMap(n => [n, n]), name, color });
  const lags = { mark: curves.selected, xLabel: "Lag (ms); dotted: selected time", yLabel: "Count" };
  chart({ ...lags, lines: [
    stairs("autocorrelation", "autocorrelation", "#222"),
    stairs("cih", "CIH", "#D55E00"),
    stairs("tcih", "TCIH", "#0072B2"),
  ] });
  chart({ ...lags, lines: [stairs("isi", "intervals", "#009E73")] });
  const course = curves.course;
  if (!course) return;
  const inTime = { mark: 0, xLabel: "Time from event (s)" };
  chart({ ...inTime, yLabel: course.measure,
    lines: [{ x: course.time, y: course.values[unit], color: "#0072B2", name: `${course.measure} with its interval` }],
    band: { low: course.ci_low[unit], high: course.ci_high[unit], color: "#0072B2" } });
  chart({ ...inTime, yLabel: "Rate (Hz)",
    lines: [{ x: course.time, y: course.rate[unit], color: "#222", name: "rate" }] });
}

document.querySelectorAll("table.sortable").forEach(makeSortable);

const units = document.querySelector("#units tbody");
if (units?.rows.length) {
  const curves = JSON.parse(document.getElementById("curves").textContent);
  const show = event => showUnit(event.target.closest("tr"), curves);
  units.addEventListener("focusin", show);
  units.addEventListener("click", show);
  showUnit(units.rows[0], curves);
}
