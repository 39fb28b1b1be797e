const table = document.getElementById("studies");
const headings = [...table.tHead.rows[0].cells];

function compare(first, second, sign) {
  const [a, b] = [first.dataset.number, second.dataset.number];
  if (a === undefined) return sign * first.textContent.localeCompare(second.textContent, "en", { numeric: true });
  // A row with no number goes last, whichever way the column is sorted.
  return (a === "") - (b === "") || sign * (a - b);
}

headings.forEach((heading, column) =>
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    headings.forEach((other) => (other.ariaSort = null));
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const body = table.tBodies[0];
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column], sign)));
  }),
);
