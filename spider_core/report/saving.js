// Buttons under a figure that save it as SVG or PDF, and each of its tables as TSV.
function offerSaving(figure, name, tableNames, table) {
  function download(content, ending, type) {
    const href = URL.createObjectURL(new Blob([content], { type }));
    Object.assign(document.createElement("a"), { href, download: name() + ending }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  async function picture() {
    const plot = figure.querySelector(".js-plotly-plot");
    if (!plot) return new XMLSerializer().serializeToString(figure.querySelector("svg"));
    return Plotly.toImage(plot, { format: "svg", imageDataOnly: true, width: null, height: null });
  }

  // Text that a spreadsheet would run as a formula gets a leading apostrophe.
  const cell = (value) =>
    typeof value === "string" ? value.replace(/[\t\r\n]/g, " ").replace(/^[=+@"-]/, "'$&") : Number.isNaN(value) ? "" : value;
  function tsv(named) {
    const columns = Object.values(named);
    const rows = [Object.keys(named), ...columns[0].map((_, row) => columns.map((column) => column[row]))];
    return rows.map((row) => `${row.map(cell).join("\t")}\n`).join("");
  }

  // A browser writes PDF only by printing, so the figure is printed alone.
  async function print() {
    const sheet = document.getElementById("sheet");
    sheet.src = URL.createObjectURL(new Blob([await picture()], { type: "image/svg+xml" }));
    await sheet.decode();
    document.body.classList.add("one-figure");
    addEventListener("afterprint", () => document.body.classList.remove("one-figure"), { once: true });
    window.print();
  }

  const bar = Object.assign(document.createElement("div"), { className: "saving", textContent: "Save" });
  for (const [textContent, onclick] of [
    ["SVG", async () => download(await picture(), ".svg", "image/svg+xml")],
    ["PDF", print],
    ...tableNames.map((own) => [
      tableNames.length > 1 ? `Numbers: ${own}` : "Numbers",
      () => download(tsv(table(own)), tableNames.length > 1 ? `, ${own}.tsv` : ".tsv", "text/tab-separated-values"),
    ]),
  ])
    bar.append(Object.assign(document.createElement("button"), { textContent, onclick }));
  figure.append(bar);
}
