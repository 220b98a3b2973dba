// MathJax's settings. It typesets only what MyST marked as mathematics, and offers no menu, which would use the network.
window.MathJax = {
  options: { enableMenu: false },
  tex: { packages: { "[-]": ["noundefined"] } },
  svg: { fontCache: "global", mtextInheritFont: true },
  startup: {
    elements: [".math"],
    pageReady: async () => {
      await MathJax.startup.defaultPageReady();
      fitFormulas();
      fitTables();
      reveal(); // typesetting has moved it
    },
  },
};

// A formula cannot break. One that is too wide shrinks, as far as it stays legible, and beyond that it scrolls.
function fitFormulas() {
  const formulas = [...document.querySelectorAll("article .math")].filter((math) => !math.closest("table, details:not([open])"));
  for (const math of formulas) {
    math.style.fontSize = "";
    math.classList.remove("wide");
  }
  const ratios = formulas.map((math) => {
    const room = math.closest(".math-wrapper, p, li, details, section").clientWidth;
    return room / math.querySelector("svg")?.getBoundingClientRect().width;
  });
  formulas.forEach((math, i) => {
    if (ratios[i] < 0.999) {
      math.style.fontSize = `${Math.max(0.98 * ratios[i], 0.65)}em`;
      math.classList.add("wide");
    }
  });
}

// The header of a table that fits sticks to the window. A wider table scrolls in a frame, and its header sticks to that.
function fitTables() {
  const frames = [...document.querySelectorAll("article .table-wrapper")];
  const fits = frames.map((frame) => frame.querySelector("table").offsetWidth <= frame.offsetWidth + 1);
  frames.forEach((frame, i) => frame.classList.toggle("fits", fits[i]));
}

function target() {
  return document.getElementById(decodeURIComponent(location.hash.slice(1)));
}

// Go to what the address names, and open the folds around it and below its heading.
function reveal() {
  const section = target();
  if (!section) return;
  const place = section.querySelector("mark.found") ?? section;
  for (let fold = place.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  section.querySelector(":scope > details.fold")?.setAttribute("open", "");
  fitFormulas();
  const far = place.getBoundingClientRect().top - section.getBoundingClientRect().top > 0.6 * innerHeight;
  (far ? place : section).scrollIntoView({ behavior: "instant", block: far ? "center" : "start" });
}

// A result of the search names the words that it found. Mark their first occurrence in the section.
function markFound() {
  const words = new URLSearchParams(location.search).get("find");
  const section = target()?.closest("section, dl");
  if (!words || !section) return;
  const pattern = new RegExp(`(?<![\\p{L}\\d])${words.replace(/[^\p{L}\d]+/gu, "[^\\p{L}\\d]+")}(?![\\p{L}\\d])`, "u");
  const texts = document.createTreeWalker(section, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const found = !texts.currentNode.parentElement.closest(".math, .run-it") && pattern.exec(texts.currentNode.data);
    if (!found) continue;
    const range = new Range();
    range.setStart(texts.currentNode, found.index);
    range.setEnd(texts.currentNode, found.index + found[0].length);
    return range.surroundContents(Object.assign(document.createElement("mark"), { className: "found" }));
  }
}

function fit() {
  fitFormulas();
  fitTables();
}

addEventListener("DOMContentLoaded", () => {
  markFound();
  fitTables();
  reveal();
});
// Until the page has loaded, the browser keeps returning to the top of the section.
addEventListener("load", () => requestAnimationFrame(() => setTimeout(reveal)));
addEventListener("hashchange", reveal);
addEventListener("resize", fit);
document.addEventListener("toggle", fit, true);
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((fold) => (fold.open = true)));
// On a phone the drawers cover the page, so following a link closes them.
document.addEventListener("click", (event) => {
  if (!event.target.closest(".toc-drawer a, .sidebar-drawer a")) return;
  for (const drawer of document.querySelectorAll(".sidebar-toggle")) drawer.checked = false;
});
