// Draws the charts that plot/chart.py describes, as SVG. Text is only ever set as text, never parsed as markup.

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) if (value != null) node.setAttribute(key, value);
  node.append(...children.filter((child) => child != null));
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const ruler = html("canvas").getContext("2d");
ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
const widthOf = (text) => ruler.measureText(text).width;
const round = (value) => Math.round(value * 10) / 10;

// A name from a grid, such as "rule gain=0.5 lag=1", first loses its keys.
const compact = (text, room) => (widthOf(text) > room ? text.replace(/ [^ =]+=/g, " ") : text);

function shorten(whole, room) {
  const text = compact(whole, room), letters = [...text];
  let cut = text;
  for (let keep = Math.min(letters.length >> 1, 80); widthOf(cut) > room && keep > 1; keep--)
    cut = `${letters.slice(0, keep - 1).join("")}…${letters.slice(-keep).join("")}`;
  return cut;
}

function wrap(text, room) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && widthOf(`${lines.at(-1)} ${word}`) <= room) lines[lines.length - 1] += ` ${word}`;
    else lines.push(shorten(word, room));
  }
  return lines;
}

function colourAt(ramp, share) {
  const place = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const at = Math.min(Math.floor(place), ramp.length - 2);
  const part = (hex, n) => parseInt(hex.slice(n, n + 2), 16);
  const mixed = [1, 3, 5].map((n) => part(ramp[at], n) + (place - at) * (part(ramp[at + 1], n) - part(ramp[at], n)));
  return `rgb(${mixed.map(Math.round).join(" ")})`;
}

function markerPath(shape, x, y, r) {
  if (shape === "o") return `M${round(x - r)} ${round(y)}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  const corners = {
    s: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
    "^": [[0, -1.2], [1.1, 0.8], [-1.1, 0.8]],
    v: [[0, 1.2], [1.1, -0.8], [-1.1, -0.8]],
    D: [[0, -1.25], [1.1, 0], [0, 1.25], [-1.1, 0]],
  }[shape];
  return `M${corners.map(([a, b]) => `${round(x + a * r)} ${round(y + b * r)}`).join("L")}Z`;
}

// The range of some charts' marks along one axis.
function extent(charts, key) {
  const axis = charts[0][key];
  if (axis.names.length) return [-0.5, axis.names.length - 0.5];
  let low = Infinity, high = -Infinity;
  for (const mark of charts.flatMap((chart) => chart.marks).filter((mark) => !mark.backdrop)) {
    for (const value of key === "y" && mark.kind === "band" ? [...mark.y, ...mark.z] : mark[key])
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) [low, high] = [0, 1];
  if (axis.log) return [low / 1.1, high * 1.1];
  low = axis.low ?? low;
  const flat = high - low <= 1e-6 * Math.abs(high);
  const pad = flat ? (axis.years ? 1 : Math.abs(high) * 0.05 || 1) : axis.years ? 0 : (high - low) * 0.06;
  return [axis.low ?? low - pad, axis.high ?? high + pad];
}

// [position, text] of about `count` ticks.
function ticksOf(axis, [low, high], count) {
  if (axis.names.length) return axis.names.map((name, at) => [at, name]);
  const found = [];
  let step = 1;
  if (axis.log) {
    for (let power = 1; power <= high; power *= 10)
      found.push(...(high / low > 300 ? [1] : [1, 2, 5]).map((n) => n * power).filter((n) => n >= low && n <= high));
  } else {
    const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
    step = Math.max([1, 2, 5, 10].find((n) => n * power >= rough * 0.8) * power, axis.years ? 1 : 0);
    for (let n = Math.ceil(low / step - 1e-9); n * step <= high + step * 1e-9; n++) found.push(n * step + 0);
  }
  const big = Math.max(-low, high) >= 1e6 && step >= 1e4;
  const options = { maximumSignificantDigits: 8, useGrouping: !axis.years, notation: big ? "compact" : "standard" };
  const format = new Intl.NumberFormat("en", options);
  return found.map((value) => [value, format.format(value || 0)]);
}

// The runs of consecutive positions at which every array has a value.
function runs(...arrays) {
  const found = [[]];
  arrays[0].forEach((_, at) => (arrays.every((own) => Number.isFinite(own[at])) ? found.at(-1).push(at) : found.push([])));
  return found.filter((run) => run.length);
}

function drawMark(mark, X, Y, ramp) {
  const { kind, x, y, z, colour, size = 1.5, alpha = 1 } = mark;
  const path = (d, look) => svg("path", { d, opacity: alpha, ...look }, mark.tip ? svg("title", {}, mark.tip) : null);
  const along = (run, up) => run.map((at) => `${round(X(x[at]))} ${round(Y(up[at]))}`).join("L");
  const stroke = { fill: "none", stroke: colour, "stroke-width": size, "stroke-linejoin": "round" };
  if (mark.dash.length) stroke["stroke-dasharray"] = mark.dash.map((length) => length * size).join(" ");
  if (kind === "across") return [path(`M0 ${round(Y(y[0]))}H5000`, stroke)];
  if (kind === "upright") return [path(`M${round(X(x[0]))} 0V5000`, stroke)];
  if (kind === "line") return [path(runs(x, y).map((run) => `M${along(run, y)}`).join(""), stroke)];
  if (kind === "area") return [path(runs(x, y).map((run) => `M${along(run, y)}Z`).join(""), { fill: colour })];
  if (kind === "band") {
    const shapes = runs(x, y, z).map((run) => `M${along(run, y)}L${along([...run].reverse(), z)}Z`);
    return [path(shapes.join(""), { fill: colour })];
  }
  if (kind === "text") {
    const lines = wrap(mark.label, 170), rise = (lines.length - 1) * (y[0] > 0.5 ? 1 : y[0] < -0.5 ? 0 : 0.5);
    const look = { x: X(x[0]), "text-anchor": x[0] > 0.1 ? "start" : x[0] < -0.1 ? "end" : "middle" };
    return lines.map((line, at) => svg("text", { ...look, y: Y(y[0]) + 4 + 14 * (at - rise) }, line));
  }
  const known = runs(x, y).flat();
  if (kind === "points") {
    const d = known.map((at) => markerPath(mark.marker, X(x[at]), Y(y[at]), size * 0.6)).join("");
    return [path(d, { fill: mark.hollow ? "#fff" : colour, stroke: colour, "stroke-width": 1.4 })];
  }
  // Dots are strokes of no length, with one path for each colour: thousands of elements would be slow.
  const groups = new Map(), cap = mark.marker === "s" && z.length ? "square" : "round";
  for (const at of known) {
    const level = z.length ? Math.round(z[at] * 20) / 20 : 0;
    groups.set(level, `${groups.get(level) ?? ""}M${round(X(x[at]))} ${round(Y(y[at]))}h.01`);
  }
  return [...groups].sort((a, b) => b[0] - a[0]).map(([level, d]) =>
    path(d, { stroke: z.length ? colourAt(ramp, level) : colour, "stroke-width": size, "stroke-linecap": cap }));
}

// Names beside single points, wherever one fits without covering another name or point.
function nameLabels(marks, X, Y, box) {
  const points = marks.filter((mark) => mark.kind === "points" && mark.procedure != null && mark.label && mark.size >= 8);
  const taken = points.map((mark) => [X(mark.x[0]) - 5, Y(mark.y[0]) - 5, 10, 10]);
  const free = ([x, y, w, h]) => x >= box.left && x + w <= box.right && y >= box.top && y + h <= box.bottom &&
    taken.every(([a, b, c, d]) => x >= a + c || a >= x + w || y >= b + d || b >= y + h);
  return points.flatMap((mark) => {
    const text = compact(mark.label, 240), w = widthOf(text), x = X(mark.x[0]), y = Y(mark.y[0]);
    const spots = [[6, -17], [6, 5], [-6 - w, -17], [-6 - w, 5], [8, -6], [-8 - w, -6]];
    const spot = spots.map(([dx, dy]) => [x + dx, y + dy, w, 12]).find(free);
    if (!spot || w > 0.42 * (box.right - box.left)) return [];
    taken.push(spot);
    return [svg("text", { x: spot[0], y: spot[1] + 10, class: "name" }, text)];
  });
}

let clips = 0;

// One chart, `width` wide, on axes that fit all its `peers`.
function drawChart(chart, peers, width, ramp, labelled) {
  const [xs, ys] = ["x", "y"].map((key) => extent(peers, key));
  const rows = chart.y.names.length;
  let tall = rows ? Math.max(rows * (chart.y.procedures ? 22 : Math.min(Math.max(400 / rows, 22), 44)), 60) : Math.min(width * 0.55 + 10, 380);
  const yTicks = chart.bare ? [] : ticksOf(chart.y, ys, Math.max(tall / 45, 3.2)).map(([at, text]) => [at, shorten(text, width * 0.48)]);
  const yLines = labelled && chart.y.label ? wrap(chart.y.label, tall + 30) : [];
  const box = { top: 10, left: 12 + 14 * yLines.length + Math.max(0, ...yTicks.map(([, text]) => widthOf(text))), right: width - 16 };
  if (chart.aspect) tall = ((box.right - box.left) * chart.aspect * (ys[1] - ys[0])) / (xs[1] - xs[0]);
  if (tall > 3 * width && chart.aspect) [box.right, tall] = [box.left + ((box.right - box.left) * 3 * width) / tall, 3 * width];
  box.bottom = box.top + tall;
  const wide = box.right - box.left, warp = chart.x.log ? Math.log : (value) => value;
  const X = (value) => box.left + (wide * (warp(value) - warp(xs[0]))) / (warp(xs[1]) - warp(xs[0]));
  const Y = (value) => box.top + (tall * (rows ? value - ys[0] : ys[1] - value)) / (ys[1] - ys[0]);
  const xTicks = chart.bare ? [] : ticksOf(chart.x, xs, Math.max(wide / 70, 2.5));
  const skip = Math.ceil((xTicks.length * 36) / wide), xLines = labelled && chart.x.label ? wrap(chart.x.label, wide) : [];
  const height = box.bottom + (chart.bare ? 0 : 24) + 14 * xLines.length;

  const parts = [], middle = { "text-anchor": "middle" }, rule = (d, stroke) => svg("path", { d, stroke, fill: "none" });
  for (const [at, text] of yTicks) {
    parts.push(rule(`M${box.left} ${round(Y(at))}H${box.right}`, "#e8ebef"));
    parts.push(svg("text", { x: box.left - 6, y: Y(at) + 4, "text-anchor": "end" }, text));
  }
  for (const [at, text] of xTicks.filter((_, n) => n % skip === 0)) {
    parts.push(rule(`M${round(X(at))} ${box.bottom}v4`, "#7b8594"));
    const shown = chart.x.names.length ? shorten(text, (skip * wide) / xTicks.length - 4) : text;
    parts.push(svg("text", { x: X(at), y: box.bottom + 16, ...middle }, shown));
  }
  xLines.forEach((line, n) => parts.push(svg("text", { x: box.left + wide / 2, y: box.bottom + 33 + 14 * n, ...middle }, line)));
  yLines.forEach((line, n) =>
    parts.push(svg("text", { transform: `translate(${12 + 14 * n} ${box.top + tall / 2 + 6})rotate(-90)`, ...middle }, line)));
  if (!chart.bare) parts.push(rule(`M${box.left} ${box.top}V${box.bottom}H${box.right}`, "#7b8594"));
  const id = `clip${clips++}`, frame = svg("rect", { x: box.left, y: box.top, width: wide, height: tall });
  const drawn = svg("g", { "clip-path": chart.bare ? null : `url(#${id})` }, ...chart.marks.flatMap((mark) => drawMark(mark, X, Y, ramp)));
  const label = [chart.title, chart.y.label, chart.x.label].filter(Boolean).join("; ") || "Spider plot";
  const look = { class: "chart", viewBox: `0 0 ${width} ${round(height)}`, role: "img", "aria-label": label, style: `max-width:${width * 1.15}px` };
  return svg("svg", look, svg("clipPath", { id }, frame), ...parts, drawn, ...nameLabels(chart.marks, X, Y, box));
}

// A legend's sample of some marks.
function swatch(marks) {
  const parts = marks.map(({ kind, colour, marker, dash, hollow, alpha, procedure }) => {
    if (kind === "band" || kind === "area") return svg("rect", { x: 4, y: 1, width: 16, height: 10, fill: colour, opacity: alpha });
    const inside = hollow && procedure == null ? "#fff" : colour;
    if (kind === "points" || kind === "dots") return svg("path", { d: markerPath(marker, 12, 6, 3.8), fill: inside, stroke: colour });
    return svg("path", { d: "M0 6H24", stroke: colour, "stroke-width": 1.6, "stroke-dasharray": dash.join(" ") || null });
  });
  return svg("svg", { class: "swatch", width: 24, height: 12, "aria-hidden": "true" }, ...parts);
}
