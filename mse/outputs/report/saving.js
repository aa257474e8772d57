// Saves a figure as SVG or PNG, and a table as CSV. Nothing leaves the browser.

function download(blob, name, ending) {
  const stem = name.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 80).toLowerCase() || "report";
  const link = html("a", { href: URL.createObjectURL(blob), download: `${stem}.${ending}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function buttons(name, actions) {
  return html("div", { class: "save" }, ...Object.entries(actions).map(([format, action]) => {
    const button = html("button", { type: "button", title: `Save as ${format}` }, format);
    button.addEventListener("click", () => action(name));
    return button;
  }));
}

// A chart with its title and legend, which needs no style sheet.
function standalone(chart, title, entries) {
  const { width, height } = chart.viewBox.baseVal, lines = wrap(title, (width - 20) * 0.88);
  const parts = lines.map((line, n) => svg("text", { x: 10, y: 18 + 16 * n, "font-weight": 600 }, line));
  let x = 10, y = 16 * lines.length + 12;
  for (const marks of entries) {
    const text = shorten(marks[0].label, width - 50), room = widthOf(text) + 44;
    if (x > 10 && x + room > width) [x, y] = [10, y + 16];
    parts.push(fill(swatch(marks), { x, y }, []), svg("text", { x: x + 28, y: y + 10 }, text));
    x += room;
  }
  y += entries.length ? 18 : 0;
  const look = { width, height: y + height + 6, "font-family": getComputedStyle(document.body).fontFamily, "font-size": 12 };
  const paper = svg("rect", { width: "100%", height: "100%", fill: "#fff" });
  return svg("svg", look, paper, ...parts, svg("g", { transform: `translate(0 ${y})` }, ...chart.childNodes));
}

function chartButtons(picture, name) {
  const file = () => new Blob([new XMLSerializer().serializeToString(picture())], { type: "image/svg+xml" });
  return buttons(name, {
    SVG: () => download(file(), name, "svg"),
    async PNG() {
      const image = html("img", { src: URL.createObjectURL(file()) });
      await image.decode();
      const canvas = html("canvas", { width: 3 * image.width, height: 3 * image.height });
      canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
      URL.revokeObjectURL(image.src);
      canvas.toBlob((blob) => download(blob, name, "png"));
    },
  });
}

// A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
function csvCell(cell) {
  const text = cell.textContent.trim().replace(/\s+/g, " ");
  if (cell.tagName === "TD" && /^-?[\d,]+(\.\d+)?$/.test(text)) return text.replaceAll(",", "");
  return `"${text.replace(/^(?=[=+\-@])/, "'").replaceAll('"', '""')}"`;
}

function addTableButtons() {
  for (const table of document.querySelectorAll("table:not([data-saved])")) {
    const heading = table.closest(".block, details, section").querySelector("h3, h2, summary").textContent;
    const text = () => [...table.rows].map((row) => `${[...row.cells].map(csvCell).join(",")}\r\n`).join("");
    const save = (name) => download(new Blob(["\ufeff", text()], { type: "text/csv" }), name, "csv");
    const name = [heading, table.closest("figure")?.querySelector("figcaption")?.textContent].filter(Boolean).join(" ");
    table.dataset.saved = "";
    (table.closest(".scroll") ?? table).after(buttons(name, { CSV: save }));
  }
}
