// @ts-check
// Saves a figure, as it is shown, as an SVG file.
"use strict";

/** @param {HTMLElement} figure */
function saveFigure(figure) {
  const copy = /** @type {SVGSVGElement} */ (figure.querySelector("svg")?.cloneNode(true));
  copy.querySelectorAll("[display=none], .transient").forEach((part) => part.remove());
  const text = new XMLSerializer().serializeToString(copy);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text, "\n"], { type: "image/svg+xml" }));
  link.download = `${figure.id}.svg`;
  link.click();
  // Some browsers read the blob only once the user has chosen a folder.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

for (const figure of document.querySelectorAll("figure")) {
  figure.querySelector(".save")?.addEventListener("click", () => saveFigure(figure));
}
