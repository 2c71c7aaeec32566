// Tables that sort, filter and export. Their columns come from table.py.

const ROWS_AT_ONCE = 1000, MOST_CHOICES = 40;
const collator = new Intl.Collator("en", { numeric: true });

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Gives a column, for each row, its cell of the CSV, the value to sort by, and the text to show.
function expanded(column) {
  if (column.kind === "text") {
    const each = list => column.codes.map(code => list[code]);
    const shown = each(column.labels ?? column.texts);
    const values = each(column.texts).map(text => text || null);
    return { ...column, cells: each(column.cells), values, show: row => shown[row] };
  }
  const values = column.cells.map(cell => cell ? Number(cell.replace("inf", "Infinity")) : null);
  const largest = values.reduce((most, x) => isFinite(x) ? Math.max(most, Math.abs(x)) : most, 0);
  const show = row => {
    const x = values[row];
    if (x === null || !isFinite(x) || column.kind === "integer") return column.cells[row];
    if (column.kind === "p") return !x ? "<1e-300" : x < 0.001 ? x.toExponential(1) : x.toPrecision(2);
    if (x && (largest < 0.001 || largest >= 1e9)) return x.toExponential(2);
    return x.toFixed(largest < 0.1 ? 4 : largest < 10 ? 3 : largest < 100 ? 2 : 1);
  };
  return { ...column, values, show };
}

// The test of a row for conditions such as ">=1 <2"; null if the text is none.
function numberTest(column, text) {
  const condition = /(<=|>=|!=|<|>|=|)\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?![-.\d])/gi;
  if (text.replace(condition, "").trim()) return null;
  const tests = [...text.matchAll(condition)].map(([, sign, number]) => row => {
    const x = column.values[row], limit = Number(number);
    const isEqual = x === limit || Number(column.show(row)) === limit;  // As stored or as shown.
    const holds = { "<": x < limit, "<=": x <= limit, ">": x > limit, ">=": x >= limit, "!=": !isEqual };
    return x !== null && (holds[sign] ?? isEqual);
  });
  return row => tests.every(test => test(row));
}

// Pairs of a label and the test of a row, if the column has few enough values for a menu.
function choicesOf(column) {
  if (column.kind !== "text") return null;
  const { values, codes, texts } = column, wordsOf = text => text ? text.split(" ") : [];
  const named = column.words
    ? [...new Set(texts.flatMap(wordsOf))].flatMap(word => [
      [word, row => wordsOf(values[row]).includes(word)],
      [`without ${word}`, row => !wordsOf(values[row]).includes(word)]])
    : (column.labels ?? texts).map((label, code) => [label, row => codes[row] === code]).slice(1);
  if (named.length > MOST_CHOICES) return null;
  named.sort(([a], [b]) => collator.compare(a, b));
  return values.includes(null) ? [...named, ["(none)", row => values[row] === null]] : named;
}

// Adds a column's filter to a cell, and returns a function that gives its present test.
function addFilter(cell, column) {
  const choices = choicesOf(column);
  const field = element(cell, choices ? "select" : "input", { autocomplete: "off" });
  field.setAttribute("aria-label", `Filter ${column.heading}`);
  if (choices) {
    field.append(new Option("all", ""), ...choices.map(([label]) => new Option(label)));
    return () => choices[field.selectedIndex - 1]?.[1];
  }
  return () => {
    const text = field.value.trim().toLowerCase();
    const test = column.kind === "text"
      ? row => (column.values[row] ?? "").toLowerCase().includes(text)
      : numberTest(column, text);
    field.setAttribute("aria-invalid", !test);
    return test;
  };
}

function tableRow(columns, row) {
  const line = document.createElement("tr");
  line.dataset.row = row;
  for (const column of columns) {
    const text = column.show(row), value = column.values[row];
    const cell = element(line, "td", { textContent: text });
    if (column.kind !== "text") cell.className = "number";
    else if (text.length > 60) cell.className = "long";
    if (column.words && value) cell.title = value.split(" ").map(w => `${w}: ${column.words[w]}`).join("\n");
    else if (column.labels && value && value !== text) cell.title = value;
  }
  return line;
}

function asCsv(columns, rows) {
  const quoted = cell => /[",;]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
  const lines = [columns.map(c => c.name), ...rows.map(row => columns.map(c => c.cells[row]))];
  return lines.map(cells => `${cells.map(quoted).join(",")}\n`).join("");
}

// The table gets the event "rows" whenever it shows other rows.
function makeTable(box) {
  const find = selector => box.querySelector(selector), table = find("table");
  const columns = JSON.parse(find("script").textContent).map(expanded);
  const order = [...(columns[0]?.cells ?? []).keys()], lines = [];
  const headings = table.tHead.insertRow(), fields = table.tHead.insertRow();
  let passing, limit = ROWS_AT_ONCE;

  function refresh() {
    const tests = filters.map(filter => filter()).filter(Boolean);
    passing = order.filter(row => tests.every(test => test(row)));
    const shown = document.createDocumentFragment();
    for (const row of passing.slice(0, limit)) shown.append(lines[row] ??= tableRow(columns, row));
    table.tBodies[0].replaceChildren(shown);
    const [n, total] = [passing.length, order.length].map(count => count.toLocaleString("en"));
    find("output").textContent = `${n} of ${total} ${total === "1" ? "row" : "rows"}`;
    find(".more").hidden = passing.length <= limit;
    table.dispatchEvent(new Event("rows"));
  }

  function sort(heading, { kind, values }) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headings.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = kind === "text" ? collator.compare : (a, b) => (a > b) - (a < b);
    // Empty cells go last in both directions.
    order.sort((a, b) => (values[a] === null) - (values[b] === null) || sign * compare(values[a], values[b]));
    find(".scroll").scrollTop = 0;
    refresh();
  }

  const filters = columns.map(column => {
    const heading = element(headings, "th", { scope: "col", className: column.kind === "text" ? "" : "number" });
    element(heading, "button", { type: "button", textContent: column.heading });
    heading.addEventListener("click", () => sort(heading, column));
    return addFilter(element(fields, "th"), column);
  });
  fields.addEventListener("input", refresh);
  find(".more").addEventListener("click", () => { limit += ROWS_AT_ONCE; refresh(); });
  find(".csv").addEventListener("click", () => download(`${table.id}.csv`, "text/csv", asCsv(columns, passing)));
  find(".clear").addEventListener("click", () => {
    for (const field of fields.querySelectorAll("input, select")) field.value = "";
    refresh();
  });
  refresh();
}
