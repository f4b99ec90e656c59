// Without WebGL the still picture stays in place of this view.
if (document.createElement("canvas").getContext("webgl")) {
  const [x, y, z] = scene.axes;
  const hovertemplate = `${x} %{x:.3f}<br>${z} %{z:.3f}<br>${y} %{y:.3f}<extra></extra>`;
  const sheet = { type: "surface", showscale: false, hovertemplate };
  const traces = [{
    ...sheet, x: scene.grid, y: scene.grid, z: scene.heights,
    colorscale: [[0, "#e3edf6"], [1, "#5b93c7"]], cmin: 0, cmax: 1,
  }];
  for (const { label, colour, estimate, shell, shown } of scene.solids) {
    const visible = shown || "legendonly";
    traces.push({
      ...sheet, x: shell[0], y: shell[1], z: shell[2], legendgroup: label, visible,
      colorscale: [[0, colour], [1, colour]], opacity: 0.55,
    }, {
      type: "scatter3d", mode: "markers", name: label, legendgroup: label, visible, hovertemplate,
      x: [estimate[0]], y: [estimate[1]], z: [estimate[2]], marker: { size: 4, color: colour },
    });
  }
  const far = innerWidth < 600 ? 1.35 : 1;
  const axis = (text) => ({ title: { text }, range: [0, 1] });
  document.getElementById("rotatable").hidden = false;
  document.getElementById("still-surface").hidden = true;
  Plotly.newPlot("surface", traces, {
    margin: { l: 0, r: 0, t: 0, b: 0 },
    showlegend: true,
    legend: { x: 0, y: 1, yanchor: "bottom", orientation: "h" },
    scene: {
      xaxis: axis(x), yaxis: axis(y), zaxis: axis(z), aspectmode: "cube",
      camera: { eye: { x: 1.65 * far, y: 1.4 * far, z: 0.8 * far }, center: { x: 0, y: 0, z: -0.15 } },
    },
  }, { responsive: true, displayModeBar: false, scrollZoom: false });
}
