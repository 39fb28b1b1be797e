const table = document.getElementById("studies");
const headings = [...table.tHead.rows[0].cells];
const [words, signals, shown, more] = ["words", "signals", "shown", "more"].map((id) => document.getElementById(id));
const atOnce = Number(table.dataset.atOnce);
const rows = [...table.tBodies[0].rows].map((element) => ({
  element,
  text: [...element.cells].map((cell) => cell.textContent).join(" ").toLowerCase(),
}));
const alphabet = new Intl.Collator("en", { numeric: true });
let limit = atOnce;

// Only the rows in view are in the page, so that thousands stay quick.
function show() {
  const wanted = words.value.toLowerCase().split(/\s+/);
  const kept = rows.filter(
    ({ element, text }) =>
      wanted.every((word) => text.includes(word)) && (!signals?.checked || element.classList.contains("signal")),
  );
  const visible = kept.slice(0, limit).map(({ element }) => element);
  visible.forEach((element) => (element.hidden = false));
  table.tBodies[0].replaceChildren(...visible);
  shown.textContent = `${visible.length.toLocaleString("en")} of ${kept.length.toLocaleString("en")} rows`;
  more.hidden = kept.length <= limit;
}

function compare(first, second, sign) {
  const [a, b] = [first.dataset.number, second.dataset.number];
  if (a === undefined) return sign * alphabet.compare(first.textContent, second.textContent);
  // A row with no number goes last, whichever way the column is sorted.
  return (a === "") - (b === "") || sign * (a - b);
}

headings.forEach((heading, column) =>
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    headings.forEach((other) => (other.ariaSort = null));
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    rows.sort((a, b) => compare(a.element.cells[column], b.element.cells[column], sign));
    show();
  }),
);
[words, signals].forEach((input) => input?.addEventListener("input", show));
more.addEventListener("click", () => {
  limit += 5 * atOnce;
  show();
});
show();
