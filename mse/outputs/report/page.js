// Unpacks the figures (see chart_json.py), lays them out, and answers the controls.

const data = JSON.parse(document.getElementById("data").textContent);
const names = data.procedures.map((procedure) => procedure.name);
const byId = (id) => document.getElementById(id);
const boxes = [...document.querySelectorAll("#procedures input")];

let printing = false;
const narrow = () => !printing && innerWidth <= 700;

const ALIKE = "The same for every procedure shown";
const allSame = (items) => new Set(items.map((item) => JSON.stringify(item))).size === 1;

function numbers(at) {
  if (at === undefined) return [];
  const [power, ...steps] = data.pool[at];
  let sum = 0;
  return steps.map((step) => (step === null ? NaN : (sum += step) * 10 ** power));
}

// A chart with only the chosen procedures; their rows, if they have any, close up.
function unpackChart(packed, chosen) {
  const chart = { ...packed, x: data.pool[packed.x], y: data.pool[packed.y] };
  chart.marks = packed.marks
    .filter(([look]) => data.pool[look].procedure == null || chosen.has(data.pool[look].procedure))
    .map(([look, x, y, z]) => ({ ...data.pool[look], x: numbers(x), y: numbers(y), z: numbers(z) }));
  if (chart.y.procedures) {
    const all = chart.y.names, kept = all.filter((name) => chosen.has(name));
    for (const mark of chart.marks) mark.y = mark.y.map((y) => y + kept.indexOf(mark.procedure) - all.indexOf(mark.procedure));
    chart.y = { ...chart.y, names: kept };
  }
  return chart;
}

// Text that may break after its underscores.
const breakable = (text) => text.split(/(?<=_)/).flatMap((part) => [part, html("wbr")]);

function table(kind, corner, columns, rows) {
  const head = html("tr", {}, ...[corner, ...columns].map((text) => html("th", { scope: "col" }, html("span", {}, ...breakable(text)))));
  const body = rows.map(([name, cells]) => html("tr", {}, html("th", { scope: "row" }, html("span", {}, name)), ...cells));
  return html("div", { class: "scroll" }, html("table", { class: kind }, html("thead", {}, head), html("tbody", {}, ...body)));
}

function drawGrid(grid, chosen) {
  const shade = numbers(grid.shade), count = grid.columns.length;
  const rows = grid.rows.map((name, row) => [name, grid.text[row].map((text, column) => {
    const share = shade[row * count + column];
    const style = `background:${Number.isNaN(share) ? "#f7f8fa" : colourAt(data.ramps[grid.ramp], share)}`;
    return html("td", { style, title: grid.tips[row]?.[column] }, text);
  })]);
  const turned = count > 12 && grid.columns.some((text) => text.length > 4);
  const kind = `shaded${count > 8 ? " dense" : ""}${turned ? " turned" : ""}${count <= 3 ? " few" : ""}`;
  const byProcedure = grid.corner === "Procedure";
  const shown = rows.filter(([name]) => !byProcedure || chosen.has(name));
  const alike = byProcedure && shown.length > 1 && grid.tips.length && allSame(grid.tips.filter((_, row) => chosen.has(grid.rows[row])));
  return table(kind, grid.corner, grid.columns, alike ? [[ALIKE, shown[0][1]]] : shown);
}

// The marks behind each entry of a legend.
function legendEntries(charts, panels) {
  const entries = new Map();
  for (const mark of charts.flatMap((chart) => chart.marks)) {
    if (!mark.label || mark.kind === "text" || (panels && mark.procedure != null)) continue;
    const key = `${mark.procedure != null}${mark.label}`;
    entries.set(key, (entries.get(key) ?? new Map()).set(mark.kind, mark));
  }
  return [...entries.values()].map((kinds) => [...kinds.values()]);
}

function legend(charts, panels) {
  const items = legendEntries(charts, panels).map((marks) => html("span", {}, swatch(marks), marks[0].label));
  if (charts[0]?.scale) {
    const bar = html("span", { class: "ramp", style: `background:linear-gradient(to right,${data.ramps.viridis})` });
    items.push(html("span", {}, `${charts[0].scale}: 0`, bar, "1 or more"));
  }
  return items.length ? html("div", { class: "legend" }, ...items) : null;
}

function block(heading, caption, short, ...content) {
  const look = { class: `block${short ? " short" : ""}` };
  return html("div", look, html("h3", {}, heading), html("p", { class: "caption" }, caption), ...content);
}

// `context` names the scenario and stock on a saved figure.
function drawSection([text, ...positions], chosen, context) {
  const [heading, caption, layout] = data.pool[text], panels = layout === "panels";
  let packed = positions.map((at) => data.pool[at]).filter((figure) => figure.procedure == null || chosen.has(figure.procedure));
  if (panels && packed.length > 1 && packed.length === chosen.size && allSame(packed.map((chart) => chart.marks.map((mark) => mark.slice(1)))))
    packed = [{ ...packed[0], title: ALIKE }];
  const figures = packed.map((figure) => (figure.marks ? unpackChart(figure, chosen) : figure));
  if (!figures.length) return null;
  const count = figures.length, charts = figures.filter((figure) => figure.marks);
  const across = !panels ? (layout === "pair" ? 2 : 1) : count <= 2 ? 2 : count <= 6 && count !== 4 ? 3 : count <= 8 ? 4 : 5;
  // Many small panels share one line that names their axes.
  const axes = new Set(charts.map(({ x, y }) => `${y.label} ${x.years ? "by year" : `against ${x.label[0]?.toLowerCase()}${x.label.slice(1)}`}`));
  const shared = across > 3 && axes.size === 1 ? html("p", { class: "axes" }, ...axes) : null;
  const drawn = figures.map((figure) => {
    const title = figure.title ? html("figcaption", {}, figure.title) : null;
    if (!figure.marks) return html("figure", {}, title, drawGrid(figure, chosen));
    const peers = panels ? charts.filter((chart) => chart.y.label === figure.y.label && chart.x.label === figure.x.label) : [figure];
    const width = narrow() && !figure.bare ? (panels ? 210 : 390) : across > 1 ? 1000 / across : figure.y.names.length ? 900 : 660;
    const picture = () => standalone(
      drawChart(figure, peers, figure.y.names.length ? 900 : 660, data.ramps.viridis, true),
      [heading, figure.title, context].filter(Boolean).join(": "), legendEntries([figure], panels));
    const name = [heading, figure.title].filter(Boolean).join(" ");
    return html("figure", {}, title, drawChart(figure, peers, width, data.ramps.viridis, !shared), chartButtons(picture, name));
  });
  const grid = html("div", { class: `figures ${layout}`, style: `--across:${across}` }, ...drawn);
  return block(heading, caption, count <= (panels ? 2 : 1) * across, shared, legend(charts, panels), grid);
}

function drawVerdicts(view, chosen) {
  const cell = ([verdict, value, stocks]) => html("td", { class: verdict.split(" ")[0] },
    html("span", { class: "verdict" }, verdict), " ", html("span", {}, value), " ", html("small", {}, stocks));
  const rows = names.map((name, at) => [name, view.verdicts[at].map(cell)]).filter(([name]) => chosen.has(name));
  const kind = `objectives${data.goals.length > 5 ? " dense" : ""}`;
  return block("Objectives", data.views.length > 1 ? view.name : "", true, table(kind, "Procedure", data.goals, rows));
}

function draw() {
  const view = data.views[Number(byId("scenario").value)], stock = byId("stock");
  const chosen = new Set(names.filter((_, position) => boxes[position].checked));
  const scenario = data.views.length > 1 ? view.name : "", stockName = stock?.selectedOptions[0].textContent;
  const sections = (list, ...context) =>
    (list ?? []).map((section) => drawSection(section, chosen, context.filter(Boolean).join(", "))).filter(Boolean);
  const part = (title, list) => (list.length && title ? [html("h3", { class: "part" }, title), ...list] : list);
  const ofStock = (lists) => part(stock && `Stock: ${stockName}`, sections(lists?.[stock?.value ?? 0], scenario, stockName));
  const [own, fishery] = [ofStock(view.stocks), sections(view.fishery, scenario)];
  const content = !chosen.size ? [html("p", { class: "notice" }, "Tick at least one procedure.")] : [
    ...(data.goals.length ? [drawVerdicts(view, chosen)] : []),
    ...sections(view.compare, scenario),
    ...sections(data.sections.rules),
    ...(stock ? [...fishery, ...own] : [...own, ...fishery]),
    ...(view.stocks ? [] : [html("p", { class: "notice" }, "In a study this large, only pooled sets have plots over time; mse.plot draws any scenario.")]),
    ...part("How the assumptions matter", sections(data.sections.sensitivity)),
  ];
  const place = scrollY;
  byId("figures").replaceChildren(...content);
  byId("diagnostics").replaceChildren(...(chosen.size ? [...sections(data.sections.convergence), ...ofStock(view.trust)] : []));
  const headings = [...byId("explorer").querySelectorAll(".block > h3")];
  headings.forEach((heading, n) => (heading.id = `figure-${n}`));
  byId("contents").replaceChildren(...headings.map((heading) => html("a", { href: `#${heading.id}` }, heading.textContent)));
  document.documentElement.style.scrollPaddingTop = `${narrow() ? 8 : byId("controls").offsetHeight + 8}px`;
  const shortlist = chosen.size < names.length && boxes.every((box) => box.checked === box.defaultChecked);
  const count = `${shortlist ? "a shortlist of " : ""}${chosen.size} of ${names.length} procedure${names.length > 1 ? "s" : ""}`;
  byId("showing").textContent = `Showing ${scenario && `${scenario}, with `}${count}.`;
  addTableButtons();
  scrollTo(scrollX, place);
}

// The first figures show every procedure, whichever are ticked.
function drawAll() {
  for (const id of ["overview", "heat-maps"])
    byId(id)?.replaceChildren(...data.sections[id].map((section) => drawSection(section, new Set(names), "")));
  draw();
}

boxes.forEach((box, at) => box.after(swatch(["line", "points"].map((kind) => ({ ...data.procedures[at], kind })))));
byId("controls").addEventListener("change", draw);
for (const id of ["all", "none", "shortlist"]) {
  byId(id).addEventListener("click", () => {
    for (const box of boxes) box.checked = id === "shortlist" ? box.defaultChecked : id === "all";
    draw();
  });
}
byId("print-summary").addEventListener("click", () => {
  document.body.classList.add("brief");
  print();
});
function setPrinting(now) {
  const was = narrow();
  printing = now;
  if (!now) document.body.classList.remove("brief");
  if (was !== narrow()) drawAll();
}
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
matchMedia("screen and (max-width: 700px)").addEventListener("change", drawAll);
drawAll();
