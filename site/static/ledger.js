// The ledger's filter. The verdict that is chosen stands in the address, so that a view can be shared.
const FINDINGS = { differs: "confirmed", doubtful: "doubtful" }; // how the anchors of their sections start

addEventListener("DOMContentLoaded", () => {
  const article = document.querySelector("article");
  const all = (selector, within = article) => [...within.querySelectorAll(selector)];
  article.classList.add("ledger");
  for (const table of all("table")) {
    const names = all("th", table).map((cell) => cell.textContent.trim());
    for (const row of all("tbody tr", table)) names.forEach((name, i) => (row.cells[i].dataset.column = name));
  }
  const verdictOf = (row) => row.querySelector("[data-column=Verdict]").textContent.trim();
  const rows = all("details tbody tr");
  const verdicts = all("#the-verdicts tbody tr").map(verdictOf);

  function filter(verdict) {
    for (const row of rows) row.hidden = Boolean(verdict) && verdictOf(row) !== verdict;
    for (const table of all("details")) {
      const notes = all("tr:not([hidden]) a.note", table).map((link) => link.hash.slice(1));
      all("li", table).forEach((note, i) => {
        note.value = i + 1;
        note.hidden = !notes.includes(note.querySelector("span[id]").id);
      });
      table.hidden = !table.querySelector("tbody tr:not([hidden])");
      table.open = Boolean(verdict);
    }
    for (const section of all("section section")) {
      const findings = section.closest("#findings");
      const own = findings && verdict in FINDINGS && (section === findings || section.id.startsWith(FINDINGS[verdict]));
      section.hidden = Boolean(verdict) && !own && !section.querySelector("details:not([hidden])");
    }
    for (const button of all("button", bar)) button.ariaPressed = button.value === verdict;
    fitTables();
  }

  const bar = Object.assign(document.createElement("div"), { id: "filter", role: "group", ariaLabel: "Filter by verdict" });
  bar.append("Show ");
  for (const verdict of ["", ...verdicts]) {
    const count = rows.filter((row) => !verdict || verdictOf(row) === verdict).length;
    if (!count) continue;
    const button = Object.assign(document.createElement("button"), { value: verdict, ariaPressed: !verdict });
    button.append(`${verdict || "all"} (${count})`);
    button.addEventListener("click", () => {
      history.replaceState(null, "", verdict ? `?verdict=${encodeURIComponent(verdict)}` : location.pathname);
      filter(verdict);
    });
    bar.append(button);
  }
  article.querySelector("#findings").before(bar);
  const chosen = new URLSearchParams(location.search).get("verdict");
  if (verdicts.includes(chosen)) filter(chosen);
  // A section that the contents lead to may have been filtered out.
  addEventListener("hashchange", () => {
    if (!target()?.closest("[hidden]")) return;
    bar.querySelector("button").click();
    reveal();
  });
});
