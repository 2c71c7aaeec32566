// The charts of the unit that is chosen in the table. Their numbers come from curves.py.

const DIGITS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+-", MISSING = 4095;

function unpacked([top, text]) {
  return (text.match(/../g) ?? []).map(([high, low]) => {
    const level = 64 * DIGITS.indexOf(high) + DIGITS.indexOf(low);
    return level === MISSING ? null : top * level / (MISSING - 1);
  });
}

const FROM_EVENT = "Time from event (s)";

function rasterOf({ raster }, { course }) {
  const rows = [[]];
  for (const t of unpacked(raster.rows)) t === null ? rows.push([]) : rows.at(-1).push(t + raster.span[0]);
  rows.pop();
  const words = course
    ? { title: `Raster, ${rows.length} of the trials`, xLabel: FROM_EVENT, yLabel: "Trial", mark: 0 }
    : { title: "Raster, stretches of the session", xLabel: "Time from the row's start (s)", yLabel: "Start (s)" };
  return { ...words, rows, height: 320, xSpan: raster.span, yTicks: raster.ticks };
}

function sessionCharts({ session }, curves) {
  const lv = unpacked(session.lv), error = unpacked(session.lv_se), [start, stop] = session.span;
  const x = lv.map((_, i) => start + (stop - start) * (i + 0.5) / lv.length);
  const shared = { x, xSpan: curves.session, xLabel: "Time in the session (s)" };
  const [low, high] = [-1.96, 1.96].map(z => lv.map((y, i) => y === null ? null : y + z * error[i]));
  return [
    { ...shared, title: "LV along the session, 95% band", yLabel: "LV, uncut", y: lv, low, high, color: BLUE },
    { ...shared, title: "Rate along the session", yLabel: "Rate (Hz)", y: unpacked(session.rate), color: INK },
  ];
}

function eventCharts(unit, { course }) {
  if (!course) return [];
  const [y, low, high, rate] = ["values", "low", "high", "rate"].map(key => unpacked(unit.course[key]));
  const shared = { x: course.times, xSpan: course.window, xLabel: FROM_EVENT, mark: 0 };
  const title = `${course.measure} around the event, ${course.level} band`;
  return [
    { ...shared, title, yLabel: `${course.measure} (${course.method})`, y, low, high, color: BLUE },
    { ...shared, title: "Rate around the event", yLabel: "Rate (Hz)", y: rate, color: INK },
  ];
}

function lagCharts(unit, { lags, selected }) {
  const x = lags.flatMap(edge => [edge, edge]).slice(1, -1);
  const shared = { x, xSpan: [0, lags.at(-1)], xLabel: "Lag (ms)", yLabel: "Count", mark: selected, whole: true };
  const kinds = [["isi", "Intervals", GREEN], ["autocorrelation", "Autocorrelation", INK], ["cih", "CIH", VERMILION], ["tcih", "TCIH", BLUE]];
  return kinds.map(([key, title, color]) => ({ ...shared, title, color, y: unpacked(unit[key]).flatMap(n => [n, n]) }));
}

function showUnit(line, curves) {
  const title = document.getElementById("unit-title"), box = document.getElementById("unit-charts");
  box.replaceChildren();
  title.textContent = "No unit to show";
  if (!line) return;
  const unit = curves.units[line.dataset.row], name = `Unit ${line.cells[0].textContent}`;
  title.textContent = `${name}: ${line.cells[1].textContent}`;
  const charts = [rasterOf, sessionCharts, eventCharts, lagCharts].flatMap(of => of(unit, curves));
  // All figures must stand in the grid before any knows its width.
  const figures = charts.map(() => element(box, "figure")), width = Math.max(figures[0].clientWidth, 200);
  charts.forEach((chart, i) => {
    (chart.rows ? rasterChart : lineChart)(figures[i], { ...chart, name, width });
    element(figures[i], "button", { type: "button", className: "svg", title: "Download this chart", textContent: "SVG" });
  });
}

function followTable(table, curves) {
  const body = table.tBodies[0];
  let chosen, width = innerWidth;

  function choose(line) {
    chosen?.classList.remove("chosen");
    chosen?.removeAttribute("tabindex");
    chosen = line;
    line?.classList.add("chosen");
    line?.setAttribute("tabindex", 0);
    showUnit(line, curves);
  }

  function pick(line) {
    if (!line) return;
    choose(line);
    line.focus();
  }

  body.addEventListener("click", event => pick(event.target.closest("tr")));
  body.addEventListener("keydown", event => {
    if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
    event.preventDefault();
    pick(event.key === "ArrowDown" ? chosen.nextElementSibling : chosen.previousElementSibling);
  });
  table.addEventListener("rows", () => chosen?.isConnected || choose(body.rows[0]));
  addEventListener("resize", () => {
    if (width !== innerWidth) showUnit(chosen, curves);
    width = innerWidth;
  });
  choose(body.rows[0]);
}
