// The interactive panel. Its data and Plotly itself are unpacked from the page; see explorer.py.
(async () => {
  const byId = (id) => document.getElementById(id);
  const unpack = (name) => {
    const bytes = Uint8Array.from(atob(byId(`packed-${name}`).textContent), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
  };
  document.head.append(Object.assign(document.createElement("script"), { text: await unpack("plotly").text() }));
  const { nodes, bands, frequencies, levels } = await unpack("labels").json();
  const matrices = new Float32Array(await unpack("matrices").arrayBuffer());
  const pdc = new Uint8Array(await unpack("pdc").arrayBuffer());

  const BLUE = "#0072B2", ORANGE = "#E69F00", RED = "#D55E00";
  const size = nodes.length;
  // Plotly reads some markup in labels, and names must stay text.
  const names = nodes.map((name) => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;"));
  const cell = (layer, target, source) => matrices[(layer * size + target) * size + source];
  const band = () => byId("band").selectedIndex;
  const flow = (target, source) => cell(band(), target, source);
  const qValue = (target, source) => cell(bands.length + band(), target, source);
  const sessions = (target, source) => cell(2 * bands.length, target, source);
  const isShown = (target, source) =>
    target !== source &&
    !Number.isNaN(flow(target, source)) &&
    !(byId("hide-imputed").checked && !sessions(target, source)) &&
    !(byId("only-significant").checked && !(qValue(target, source) < 0.05));

  function facts(target, source) {
    const q = qValue(target, source), count = sessions(target, source);
    return [
      `flow ${flow(target, source).toPrecision(2)}`,
      Number.isNaN(q) ? "not tested" : q < 0.001 ? "q under 0.001" : `q = ${q.toPrecision(2)}`,
      count ? `${count} session${count > 1 ? "s" : ""}` : "imputed (0 sessions)",
    ];
  }

  const draw = (id, traces, layout) =>
    Plotly.react(
      id,
      traces,
      { font: { family: "system-ui, sans-serif", size: 12 }, margin: { l: 55, r: 10, t: 30, b: 45 }, ...layout },
      { displaylogo: false, responsive: true, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] },
    );

  function shownEdges() {
    const edges = [];
    for (let target = 0; target < size; target++)
      for (let source = 0; source < size; source++)
        if (isShown(target, source)) edges.push({ target, source, flow: flow(target, source) });
    return edges.sort((a, b) => b.flow - a.flow);
  }

  function drawMatrix(edges) {
    const [z, text] = [0, 1].map(() => nodes.map(() => Array(size).fill(null)));
    for (const { target, source, flow } of edges) {
      z[target][source] = Math.sqrt(flow);
      text[target][source] = facts(target, source).join("<br>");
    }
    const top = edges[0]?.flow || 1;
    const ticks = [0, 0.1, 0.4, 0.9].map((share) => Number((share * top).toPrecision(2)));
    const dotted = size > 100 ? [] : edges.filter((edge) => !sessions(edge.target, edge.source));
    const axis = (title) => ({
      title: { text: title }, type: "category", categoryarray: names, automargin: true, showgrid: false,
      tickfont: { size: size > 30 ? 9 : 11 },
    });
    const heatmap = {
      type: "heatmap", x: names, y: names, z, text, zmin: 0, zmax: Math.sqrt(top), hoverongaps: false,
      colorscale: [[0, "#f7fbff"], [0.5, "#6baed6"], [1, "#08306b"]],
      hovertemplate: "%{x} → %{y}<br>%{text}<extra></extra>",
      colorbar: {
        title: { text: "Flow (nats per sample)", side: "right" }, thickness: 12, len: 0.7,
        tickvals: ticks.map(Math.sqrt), ticktext: ticks.map(String),
      },
    };
    const dots = {
      type: "scatter", mode: "markers", hoverinfo: "skip", marker: { color: RED, size: Math.min(5, 130 / size) },
      x: dotted.map((edge) => names[edge.source]), y: dotted.map((edge) => names[edge.target]),
    };
    return draw("matrix", [heatmap, dots], {
      xaxis: { ...axis("Source"), range: [-0.5, size - 0.5] },
      yaxis: { ...axis("Target"), range: [size - 0.5, -0.5] },
      plot_bgcolor: "#d4d4d4", showlegend: false, uirevision: 1,
    });
  }

  function drawSpectrum({ target, source }) {
    const trace = (to, from, color) => {
      const first = (to * size + from) * frequencies.length;
      const y = Array.from(pdc.subarray(first, first + frequencies.length), (value) => (value / 255) ** 2);
      return { x: frequencies, y, mode: "lines", name: `${names[from]} → ${names[to]}`, line: { color } };
    };
    const hz = bands[band()].hz;
    const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, fillcolor: "#eee", line: { width: 0 }, layer: "below" };
    byId("edge").textContent = `${nodes[source]} → ${nodes[target]}: ${facts(target, source).join(", ")}`;
    return draw("spectrum", [trace(target, source, BLUE), trace(source, target, ORANGE)], {
      xaxis: { title: { text: "Frequency (Hz)" } },
      yaxis: { title: { text: "|PDC|" }, rangemode: "tozero" },
      legend: { orientation: "h", y: 1, yanchor: "bottom" },
      shapes: hz ? [{ ...shade, x0: hz[0], x1: hz[1] }] : [],
    });
  }

  function drawNetwork(edges) {
    const y = levels[band()], x = [];
    const rising = nodes.map((_, node) => node).sort((a, b) => y[a] - y[b]);
    // Steps of the golden ratio keep nodes of similar level far apart.
    rising.forEach((node, rank) => (x[node] = (0.3 + rank * 0.618034) % 1));
    const strongest = edges.slice(0, Number(byId("n-arrows").value));
    const joined = new Set(strongest.slice(0, 12).flatMap((edge) => [edge.source, edge.target]));
    const arrows = strongest.map(({ target, source, flow }) => ({
      x: x[target], y: y[target], ax: x[source], ay: y[source], axref: "x", ayref: "y", text: "",
      arrowhead: 2, standoff: 7, startstandoff: 7, opacity: 0.6,
      arrowwidth: 0.8 + 1.7 * Math.sqrt(flow / (strongest[0].flow || 1)),
      arrowcolor: sessions(target, source) ? BLUE : RED,
    }));
    const points = {
      x, y, mode: "markers+text", textposition: "top center", cliponaxis: false, hovertext: names,
      text: names.map((name, node) => (size <= 60 || joined.has(node) ? name : "")),
      textfont: { size: size > 30 ? 9 : 12 }, marker: { color: "#444", size: size > 60 ? 5 : 9 },
      hovertemplate: "%{hovertext}<br>level %{y:.2f}<extra></extra>",
    };
    return draw("network", [points], {
      xaxis: { visible: false, range: [-0.06, 1.06] },
      yaxis: { title: { text: "Trophic level (sources low, sinks high)" }, zeroline: false },
      annotations: arrows,
    });
  }

  let chosen;
  function redraw() {
    const edges = shownEdges();
    chosen ??= edges[0] ?? { target: 1, source: 0 };
    return Promise.all([drawMatrix(edges), drawSpectrum(chosen), drawNetwork(edges)]);
  }

  for (const { name, hz } of bands) byId("band").add(new Option(hz ? `${name} (${hz[0]}–${hz[1]} Hz)` : name));
  byId("n-arrows").value = Math.min(2 * size, 40);
  byId("explorer").hidden = false;
  await redraw();
  byId("controls").addEventListener("change", redraw);
  byId("matrix").on("plotly_click", ({ points: [point] }) => {
    const [target, source] = point.pointNumber;
    if (isShown(target, source)) drawSpectrum((chosen = { target, source }));
  });
  byId("explorer").dataset.ready = "true";
})();
