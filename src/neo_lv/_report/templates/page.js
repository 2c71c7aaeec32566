// Sets the page going.

document.querySelectorAll(".data-table").forEach(makeTable);

document.addEventListener("click", ({ target }) => {
  if (target.matches("button.svg")) downloadFigure(target.closest("figure"));
});

const curvesScript = document.getElementById("curves");
if (curvesScript) followTable(document.getElementById("units"), JSON.parse(curvesScript.textContent));
