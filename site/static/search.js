// Searches the text of PAGES (booksite/search.py) in the browser. Sections are ranked by BM25, with more weight on
// titles, on bold type and on words that stand together as they do in the query. A page ranks by its best section.

const WEIGHTS = { title: 4, bold: 3, text: 1, code: 0.2 };
const FILLERS = new Set(
  "a an and are can do does for how i in is it my of on or should the to what when which why with".split(" "),
);
// A decimal is one word. Underscores and slashes part words, so that "waiting time" finds mean_waiting_time.
const WORD = /\d+(?:\.\d+)*(?:e-?\d+)?|\p{L}[\p{L}\p{M}\d]*(?:['’]s\b)?|∞/gu;
const stemmer = new EnglishStemmer();
const stems = new Map();

// The form in which words are compared: no case, accents or endings, and American spelling.
function stem(word) {
  if (!stems.has(word)) {
    const plain = word.toLowerCase().normalize("NFD").replace(/\p{M}|['’]s$/gu, "");
    const american = plain
      .replace(/(?<=..[tb])re(s?)$/, "er$1")
      .replace(/(?<=...[iy])s(e[sdr]?|ing|ations?)$/, "z$1")
      .replace(/(?<=...)our(s?)$/, "or$1")
      .replace(/^(queuing|∞|inf|infinity)$/, (found) => (found === "queuing" ? "queueing" : "infinite"));
    stems.set(word, stemmer.stemWord(american));
  }
  return stems.get(word);
}

const stemsOf = (text) => (text.match(WORD) ?? []).map(stem);
const sections = PAGES.flatMap((page) =>
  page.sections.map((section) => {
    const words = Object.fromEntries(Object.keys(WEIGHTS).map((field) => [field, stemsOf(section[field])]));
    return { ...section, page, words };
  }),
);
const usualLength = sections.reduce((sum, section) => sum + section.words.text.length, 0) / sections.length;
const vocabulary = new Map(stems);

// The stems that a word of the query stands for. A decimal, or a word that no page has, may be the start of one.
function meanings(word) {
  const own = stem(word);
  const known = [...vocabulary.values()].includes(own);
  if (word.length < 3 || (known && !/\.\d\d/.test(word))) return new Set([own]);
  const longer = [...vocabulary].filter(([other]) => other.toLowerCase().startsWith(word.toLowerCase()));
  return new Set([own, ...longer.map(([, stemmed]) => stemmed)]);
}

const phrase = (text) => (text.match(WORD) ?? []).map(meanings);

// Each term is a phrase that must occur: a word, M/M/c, "words in quotes", Erlang C or Table 4.1.
function terms(query) {
  const parts = query.match(/"[^"]+"|\S+(?: +(?:[b-hj-zA-HJ-Z]|a$|(?<=(?:table|theorem|lemma|figure) +)[\d.]+)(?![^\s?,]))?/gi) ?? [];
  const telling = parts.filter((part) => !FILLERS.has(part.toLowerCase()));
  return (telling.length ? telling : parts).map(phrase).filter((term) => term.length);
}

function positions(words, term) {
  const found = [];
  for (let i = 0; i + term.length <= words.length; i++) {
    if (term.every((wanted, j) => wanted.has(words[i + j]))) found.push(i);
  }
  return found;
}

// For each section, how well it matches one term.
function scores(term) {
  const counts = sections.map(({ words }) => {
    const [title, bold, text, code] = Object.keys(WEIGHTS).map((field) => positions(words[field], term).length);
    const body = (text + WEIGHTS.code * Math.min(code, 3)) / (0.6 + (0.4 * words.text.length) / usualLength);
    return body + WEIGHTS.title * title + WEIGHTS.bold * Math.min(bold, 1);
  });
  const rarity = Math.log(1 + sections.length / (1 + counts.filter(Boolean).length));
  return counts.map((count) => (rarity * count) / (count + 1.5));
}

// The pages that match, best first, each with its sections. If no section has every term, fewer will do.
function search(query, wanted = terms(query)) {
  const each = wanted.map(scores);
  const pairs = wanted.slice(1).map((term, i) => [...wanted[i], ...term]);
  const together = pairs.map(scores);
  const name = query.trim().replace(/\(\)$/, "");
  const all = sections.map((section, i) => {
    const own = each.map((list) => list[i]).filter(Boolean);
    const named = `.${section.name}`.endsWith(`.${name}`) || section.title === `queuebook ${name}`;
    const score = [...own, ...together.map((list) => 2 * list[i])].reduce((a, b) => a + b, 0);
    return { section, matched: named ? wanted.length : own.length, score: named ? 10 + score : score };
  });
  const most = Math.max(1, ...all.map((hit) => hit.matched));
  const hits = all.filter((hit) => hit.matched === most).sort((a, b) => b.score - a.score);
  const pages = new Map();
  for (const hit of hits) pages.set(hit.section.page, [...(pages.get(hit.section.page) ?? []), hit]);
  const worth = (own) => own.reduce((sum, hit, i) => sum + hit.score / 4 ** i, 0);
  const ranked = [...pages.values()].sort((a, b) => worth(b) - worth(a));
  // A phrase that occurs nowhere, such as an unusual queue, is taken apart.
  if (!ranked.length && wanted.some((term) => term.length > 1)) {
    return { ...search(query, wanted.flat().map((word) => [word])), complete: false };
  }
  return { wanted: [...pairs, ...wanted], complete: most >= wanted.length, pages: ranked };
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// About thirty words around the place where the terms are densest, and the words that were found there.
function excerpt(section, wanted) {
  const has = (field) => wanted.some((term) => positions(section.words[field], term).length);
  const field = !has("text") && !has("title") && has("code") ? "code" : section.text ? "text" : "code";
  const [text, words] = [section[field], [...section[field].matchAll(WORD)]];
  const end = (i) => words[i].index + words[i][0].length;
  const found = wanted
    .flatMap((term) => positions(section.words[field], term).map((at) => ({ at, last: at + term.length - 1, term })))
    .sort((a, b) => a.at - b.at);
  const near = ({ at }) => new Set(found.filter((hit) => hit.at >= at && hit.at < at + 8).map((hit) => hit.term)).size;
  const merit = (hit) => 2 * hit.term.length + near(hit);
  const best = found.reduce((a, b) => (merit(b) > merit(a) ? b : a), found[0]);
  const first = Math.max(0, (best?.at ?? 0) - 12);
  const last = Math.min(words.length, first + 34) - 1;
  const paragraph = element("p", { className: field }, first ? "… " : "");
  let done = first ? words[first].index : 0;
  for (const hit of found) {
    if (words[hit.at].index < done || hit.last > last) continue;
    paragraph.append(text.slice(done, words[hit.at].index), element("mark", {}, text.slice(words[hit.at].index, end(hit.last))));
    done = end(hit.last);
  }
  paragraph.append(last < words.length - 1 ? `${text.slice(done, end(last))} …` : text.slice(done));
  return { paragraph, words: best && !has("title") ? text.slice(words[best.at].index, end(best.last)) : "" };
}

function result(hits, wanted) {
  const { page } = hits[0].section;
  const shown = hits.slice(0, 2).map(({ section }) => {
    const { paragraph, words } = excerpt(section, wanted);
    const href = `${page.url}${words && `?find=${encodeURIComponent(words)}`}#${section.anchor}`;
    return { href, paragraph, title: section.anchor === page.sections[0].anchor ? "" : section.title };
  });
  const heading = element("a", { href: shown[0].href, className: "found" }, page.sections[0].title);
  const place = element("small", {}, page.url.replace(/\.html$/, ""));
  const parts = shown.map(({ href, title, paragraph }) => element("div", {}, title && element("a", { href }, title), paragraph));
  return element("li", {}, heading, place, ...parts);
}

const box = document.querySelector("#search-form input");

function show() {
  const { wanted, complete, pages } = search(box.value.trim());
  const count = pages.length === 1 ? "One page matches" : `${pages.length || "No"} pages match`;
  const status = complete || !pages.length ? `${count}.` : `Nothing matches exactly. ${count} in part.`;
  document.getElementById("search-count").textContent = wanted.length ? status : "";
  document.getElementById("search-results").replaceChildren(...pages.map((hits) => result(hits, wanted)));
}

box.value = new URLSearchParams(location.search).get("q") ?? "";
box.addEventListener("input", () => {
  history.replaceState(null, "", `?q=${encodeURIComponent(box.value)}`);
  show();
});
show();
