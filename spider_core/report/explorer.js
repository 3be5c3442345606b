// The interactive parts. Their data and Plotly itself are unpacked from the page; see explorer.py.
(async () => {
  const byId = (id) => document.getElementById(id);
  const unpack = (name) => {
    const bytes = Uint8Array.from(atob(byId(`packed-${name}`).textContent), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
  };
  document.head.append(Object.assign(document.createElement("script"), { text: await unpack("plotly").text() }));
  const { studies, panels } = await unpack("labels").json();
  for (const [number, study] of studies.entries()) {
    const matrices = new Float32Array(await unpack(`matrices-${number}`).arrayBuffer());
    const size = study.nodes.length;
    study.pdc = new Uint8Array(await unpack(`pdc-${number}`).arrayBuffer());
    study.dots = new Float32Array(await unpack(`dots-${number}`).arrayBuffer());
    study.at = {};
    let offset = 0;
    for (const [name, depth] of study.layers) {
      const first = offset;
      const stored = (target, source) => matrices[((first + (depth > 1 ? span : 0)) * size + target) * size + source];
      study.at[name] = name.endsWith("q_value") ? (target, source) => 10 ** stored(target, source) : stored;
      offset += depth;
    }
  }

  const BLUE = "#0072B2", ORANGE = "#E69F00", RED = "#D55E00", BLACK = "#1a1a1a";
  // Plotly reads some markup in labels, and names must stay text.
  const text = (name) => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  // Long names often differ only at their end.
  const short = (name, most) =>
    text(name.length > most ? `${name.slice(0, Math.ceil(most * 0.6))}…${name.slice(1 - Math.floor(most * 0.4))}` : name);
  const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
  const qText = (q) => (Number.isNaN(q) ? "not tested" : `q = ${q.toPrecision(2)}`);
  const ENDS = ["source", "target"];
  let study = studies[0], span = 0, chosen; // `chosen` holds the names of a source and a target

  function facts(target, source) {
    const value = (name) => study.at[name](target, source);
    const [own, low, high] = ["", "_low", "_high"].map((ending) => value(`own_lead${ending}`).toPrecision(2));
    const lead = `lead ${own}${low === "NaN" ? "" : `, from ${low} to ${high}`}, ${qText(value("lead_q_value"))}`;
    const status = value("arrow") ? "supported arrow" : study.at.arrow(source, target) ? "the arrow points the other way" : "no arrow";
    return [
      Number.isNaN(value("own_lead")) ? "no arrow" : `${status} (${lead})`,
      `${study.measure} ${value("strength").toPrecision(2)}`,
      `edge test: ${qText(value("q_value"))}`,
      value("significant") && !value("direct") &&
        `not shown to be direct${value("missing_node") ? ": a missing node could explain it" : ""}`,
      value("n_sessions") ? plural(value("n_sessions"), "session") : "imputed (0 sessions)",
    ].filter(Boolean);
  }

  const draw = (id, traces, layout) =>
    Plotly.react(
      id,
      traces,
      { font: { family: "system-ui, sans-serif", size: 12 }, margin: { l: 55, r: 10, t: 30, b: 45 }, ...layout },
      { displaylogo: false, responsive: true, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] },
    );

  function shownEdges() {
    const { at, order } = study, only = at[byId("only").value], hideImputed = byId("hide-imputed").checked, edges = [];
    order.forEach((target, row) =>
      order.forEach((source, column) => {
        const strength = at.strength(target, source);
        if (target === source || Number.isNaN(strength) || (hideImputed && !at.n_sessions(target, source))) return;
        if (!only || only(target, source)) edges.push({ target, source, row, column, strength });
      }),
    );
    return edges.sort((a, b) => b.strength - a.strength);
  }

  function colouring(edges) {
    const layer = byId("colour").value, values = edges.map((edge) => study.at[layer](edge.target, edge.source));
    const top = values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0) || 1;
    const bar = (title, more) => ({ title: { text: title, side: "right" }, thickness: 12, len: 0.7, ...more });
    if (layer === "n_sessions") return { values, zmin: 0, zmax: top, colorscale: "Viridis", colorbar: bar("Sessions") };
    if (layer === "own_lead") {
      const colorscale = [[0, "#2166ac"], [0.5, "#f7f7f7"], [1, "#b2182b"]];
      return { values, zmin: -top, zmax: top, colorscale, colorbar: bar("Lead (positive: the source leads)") };
    }
    const ticks = [0, 0.1, 0.4, 0.9].map((share) => Number((share * top).toPrecision(2)));
    return {
      values: values.map((value) => Math.sqrt(Math.max(value, 0))), zmin: 0, zmax: Math.sqrt(top),
      colorscale: [[0, "#f7fbff"], [0.5, "#6baed6"], [1, "#08306b"]],
      colorbar: bar(`${study.measure} (nats per sample)`, { tickvals: ticks.map(Math.sqrt), ticktext: ticks.map(String) }),
    };
  }

  function drawMatrix(edges) {
    const { at, nodes, order, groups } = study, size = nodes.length, { values, ...colours } = colouring(edges);
    const [z, hover] = [0, 1].map(() => nodes.map(() => Array(size).fill(null)));
    edges.forEach(({ target, source, row, column }, i) => {
      z[row][column] = Number.isNaN(values[i]) ? null : values[i];
      hover[row][column] = [`${text(nodes[source])} → ${text(nodes[target])}`, ...facts(target, source)].join("<br>");
    });
    const width = byId("matrix").clientWidth, narrow = width < 500, step = Math.ceil(size / (narrow ? 20 : 45));
    const ticks = order.map((_, place) => place).filter((place) => place % step === 0);
    const axis = (title) => ({
      title: { text: title }, automargin: true, showgrid: false, zeroline: false, tickfont: { size: size > 20 ? 9 : 11 },
      tickvals: ticks, ticktext: ticks.map((place) => short(nodes[order[place]], narrow ? 9 : 22)),
    });
    const marks = (name, test, marker) => {
      const marked = edges.filter((edge) => test(edge.target, edge.source));
      const [x, y] = ["column", "row"].map((key) => marked.map((edge) => edge[key]));
      return { type: "scatter", mode: "markers", hoverinfo: "skip", name, x, y, marker };
    };
    const mark = Math.max(3, Math.min(10, (0.45 * width) / size));
    const borders = order.map((_, place) => place).filter((i) => i && groups[order[i]] !== groups[order[i - 1]]);
    const line = { type: "line", line: { width: 0.5, color: BLACK } };
    return draw(
      "matrix",
      [
        { type: "heatmap", z, text: hover, hoverongaps: false, hovertemplate: "%{text}<extra></extra>", ...colours },
        marks("Imputed", (t, s) => size <= 100 && !at.n_sessions(t, s), { color: RED, size: mark / 2.5 }),
        marks("Arrow", at.arrow, { color: BLACK, size: mark * 0.7, line: { color: "white", width: 0.7 } }),
        marks("Chosen", (t, s) => nodes[t] === chosen.target && nodes[s] === chosen.source, {
          color: RED, size: mark * 2.2, symbol: "circle-open", line: { width: 2 },
        }),
        marks("Missing node", (t, s) => at.significant(t, s) && at.missing_node(t, s), {
          color: ORANGE, size: mark * (size > 100 ? 0.7 : 1.2), symbol: "square-open", line: { width: size > 100 ? 0.5 : 1 },
        }),
      ],
      {
        xaxis: { ...axis("Source"), range: [-0.5, size - 0.5] },
        yaxis: { ...axis("Target"), range: [size - 0.5, -0.5] },
        shapes: borders.flatMap((place) => [
          { ...line, x0: place - 0.5, x1: place - 0.5, y0: -0.5, y1: size - 0.5 },
          { ...line, y0: place - 0.5, y1: place - 0.5, x0: -0.5, x1: size - 0.5 },
        ]),
        plot_bgcolor: "#d4d4d4", showlegend: true, uirevision: study.label || 1, margin: { l: 55, r: 10, t: 55, b: 45 },
        legend: { orientation: "h", y: 1, yanchor: "bottom", itemsizing: "constant" },
      },
    );
  }

  const numbered = ({ nodes }) => ({ target: nodes.indexOf(chosen.target), source: nodes.indexOf(chosen.source) });

  function curve(target, source) {
    const count = study.frequencies.length, first = (target * study.nodes.length + source) * count;
    return Array.from(study.pdc.subarray(first, first + count), (value) => (value / 255) ** 2);
  }

  function ownLeads(own) {
    const { target, source } = numbered(own), width = 3 + own.bands.length, found = [];
    for (let i = 0; i < own.dots.length; i += width) {
      const [to, from, unit] = own.dots.subarray(i, i + 3);
      const sign = to === target && from === source ? 1 : to === source && from === target ? -1 : 0;
      if (sign) found.push({ condition: own.label || "all", unit: own.units[unit], lead: sign * own.dots[i + 3 + span] });
    }
    return found;
  }

  function drawEdge() {
    const { target, source } = numbered(study), { nodes, frequencies, bands, unit } = study, hz = bands[span].hz;
    const absent = Math.min(target, source) < 0 ? "This condition lacks one of these nodes." : target === source && "Choose two different nodes.";
    const trace = (to, from, line) => ({
      x: frequencies, y: absent ? [] : curve(to, from), mode: "lines", line,
      name: absent ? "" : `${short(nodes[from], 20)} → ${short(nodes[to], 20)}`,
    });
    const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, fillcolor: "#eee", line: { width: 0 }, layer: "below" };
    byId("edge").textContent = `${chosen.source} → ${chosen.target}${study.label && ` (${study.label})`}`;
    byId("edge-facts").textContent = absent || facts(target, source).join("; ");
    const leads = studies.map(ownLeads);
    const dots = leads.map((found, row) => ({
      // Steps of the golden ratio keep neighbouring dots apart.
      x: found.map((dot) => dot.lead), y: found.map((_, i) => row + 0.5 * (((0.5 + i * 0.618034) % 1) - 0.5)),
      text: found.map((dot) => text(dot.unit)), mode: "markers", hovertemplate: "%{text}: %{x:.2g}<extra></extra>",
      marker: { size: 8, opacity: 0.75, color: found.map((dot) => (dot.lead > 0 ? BLUE : ORANGE)) },
    }));
    const own = leads[studies.indexOf(study)], reach = Math.max(0.01, ...leads.flat().map((dot) => Math.abs(dot.lead)));
    byId("dots-count").textContent = own.length
      ? `${chosen.source} leads in ${own.filter((dot) => dot.lead > 0).length} of ${plural(own.length, unit)}.`
      : !absent && study.at.n_sessions(target, source) ? "This page holds no dots for this pair." : "No session recorded this pair.";
    return Promise.all([
      draw("spectrum", [trace(target, source, { color: BLUE }), trace(source, target, { color: ORANGE, dash: "dot" })], {
        xaxis: { title: { text: "Frequency (Hz)" } },
        yaxis: { title: { text: "|PDC|" }, rangemode: "tozero" },
        legend: { orientation: "h", y: 1, yanchor: "bottom" },
        shapes: hz ? [{ ...shade, x0: hz[0], x1: hz[1] }] : [],
      }),
      draw("dots", dots, {
        xaxis: { title: { text: `Lead in each ${unit}` }, range: [-1.15 * reach, 1.15 * reach], zerolinecolor: BLACK },
        yaxis: {
          tickvals: studies.map((_, row) => row), ticktext: studies.map(({ label }) => short(label, 12)),
          range: [studies.length - 0.5, -0.5], zeroline: false, showgrid: false, automargin: true,
        },
        showlegend: false, margin: { l: 55, r: 10, t: 10, b: 45 },
      }),
    ]);
  }

  function redraw() {
    study = studies[byId("condition").selectedIndex];
    span = byId("band").selectedIndex;
    const edges = shownEdges();
    if (!chosen) {
      // The best-supported pair: arrows first, and then by the lead's q-value and by strength.
      const rank = ({ target, source }) =>
        (study.at.arrow(target, source) ? 0 : 2) + (study.at.n_sessions(target, source) ? study.at.lead_q_value(target, source) || 1 : 2);
      const { target, source } = edges.toSorted((a, b) => rank(a) - rank(b))[0] ?? { target: 1, source: 0 };
      chosen = { target: study.nodes[target], source: study.nodes[source] };
    }
    for (const end of ENDS) byId(end).value = chosen[end];
    for (const button of document.querySelectorAll("button.edge"))
      button.setAttribute("aria-current", ENDS.every((end) => button.dataset[end] === chosen[end]));
    return Promise.all([drawMatrix(edges), drawEdge()]);
  }

  async function showEdge(label, band, source, target) {
    byId("condition").selectedIndex = studies.findIndex((own) => own.label === label);
    byId("band").selectedIndex = band ? study.bands.findLastIndex(({ name }) => name === band) : 0;
    chosen = { source, target };
    await redraw();
    byId("source").focus({ preventScroll: true });
    byId("edge-view").scrollIntoView({ block: "center" });
  }

  function enliven(figure, { study: label, band, nodes, ...pairs }) {
    const shapes = (id) => figure.querySelectorAll(`[id="${id}"] > path, [id="${id}"] use`);
    const name = (shape, words) =>
      shape.append(Object.assign(document.createElementNS(shape.namespaceURI, "title"), { textContent: words }));
    shapes("nodes-0").forEach((shape, node) => name(shape, nodes[node]));
    for (const kind of ["arrows", "lines"])
      shapes(`${kind}-0`).forEach((shape, i) => {
        const [target, source] = pairs[kind][i].map((node) => nodes[node]);
        name(shape, `${source} → ${target}`);
        shape.classList.add("edge");
        shape.addEventListener("click", () => showEdge(label, band, source, target));
      });
  }

  const columns = (rows, keys) => Object.fromEntries(keys.map((key) => [key, rows.map((row) => row[key])]));
  const liveName = (key) =>
    [
      key === "dots" ? "leads" : key === "matrix" ? "pairs" : "PDC",
      key !== "matrix" && `${chosen.source} to ${chosen.target}`,
      key !== "dots" && study.label,
      key !== "spectrum" && study.bands[span].name,
    ].filter(Boolean).join(", ");
  const labels = () => ({ condition: study.label || "all", band: span ? study.bands[span].name : "all" });
  const liveNumbers = {
    matrix() {
      const layers = Object.entries(study.at).map(([name, value]) => [name === "strength" ? study.column : name, value]);
      const rows = shownEdges().map(({ target, source }) => ({
        ...labels(), source: study.nodes[source], target: study.nodes[target],
        ...Object.fromEntries(layers.map(([name, value]) => [name, Number(value(target, source).toPrecision(3))])),
      }));
      return columns(rows, ["condition", "band", ...ENDS, ...layers.map(([name]) => name)]);
    },
    spectrum() {
      const { target, source } = numbered(study), ways = Math.min(target, source) < 0 ? [] : [[target, source], [source, target]];
      const rows = ways.flatMap(([to, from]) =>
        curve(to, from).map((pdc, i) => ({
          ...labels(), source: study.nodes[from], target: study.nodes[to], frequency: study.frequencies[i], pdc: Number(pdc.toFixed(3)),
        })),
      );
      return columns(rows, ["condition", ...ENDS, "frequency", "pdc"]);
    },
    dots() {
      const rows = studies.flatMap(ownLeads).map((dot) => ({ ...labels(), ...chosen, ...dot, [study.unit]: dot.unit }));
      return columns(rows, ["band", ...ENDS, "condition", study.unit, "lead"]);
    },
  };

  for (const { label } of studies) byId("condition").add(new Option(label));
  for (const node of new Set(studies.flatMap(({ nodes, order }) => order.map((place) => nodes[place]))))
    for (const end of ENDS) byId(end).add(new Option(node, node));
  for (const { name, hz } of study.bands) byId("band").add(new Option(hz ? `${name} (${hz[0]}–${hz[1]} Hz)` : name));
  for (const figure of document.querySelectorAll("figure[data-panel]")) {
    const key = figure.dataset.panel, panel = panels[key];
    if (panel?.brain) enliven(figure, panel.brain);
    if (panel) offerSaving(figure, () => panel.name, Object.keys(panel.tables), (table) => panel.tables[table]);
    else offerSaving(figure, () => liveName(key), [key], liveNumbers[key]);
  }
  for (const button of document.querySelectorAll("button.edge")) {
    const { study: label, band, source, target } = button.dataset;
    button.addEventListener("click", () => showEdge(label, band, source, target));
  }
  byId("explorer").hidden = false;
  await redraw();
  byId("explorer").addEventListener("change", () => {
    chosen = { source: byId("source").value, target: byId("target").value };
    redraw();
  });
  byId("matrix").on("plotly_click", ({ points: [point] }) => {
    const [target, source] = point.pointNumber.map((place) => study.nodes[study.order[place]]);
    if (target === source) return;
    chosen = { target, source };
    redraw();
  });
  byId("explorer").dataset.ready = "true";
})();
