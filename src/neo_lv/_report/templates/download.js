"use strict";

function download(name, type, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// The figure holds a chart of ours, or an image whose address is the SVG itself.
function downloadFigure(figure) {
  const chart = figure.querySelector("svg"), image = figure.querySelector("img");
  const content = chart
    ? new XMLSerializer().serializeToString(chart)
    : Uint8Array.from(atob(image.src.split(",")[1]), letter => letter.charCodeAt(0));
  const title = chart ? chart.getAttribute("aria-label") : image.alt.split(/\.( |$)/)[0];
  const words = title.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? ["figure"];
  download(`${words.slice(0, 8).join("-")}.svg`, "image/svg+xml", content);
}
