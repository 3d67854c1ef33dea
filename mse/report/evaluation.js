"use strict";
// Lays out figures that were all worked out beforehand. Names only ever enter the page as text.
const data = JSON.parse(document.getElementById("data").textContent);
const [VALUE, TEXT, ERROR, ABOVE, BOX] = [0, 1, 2, 3, 4]; // the parts of a cell
const MOST_PRINTED_COLUMNS = 12;
const find = (selector) => document.querySelector(selector);
const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];
const metrics = data.metrics.map((metric, id) => ({ ...metric, id }));
const ofWhole = metrics.filter((metric) => !("of" in metric));
const sorting = { id: null, sign: 1 };

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const shownProcedures = () => findAll("#procedures input").flatMap((box, p) => (box.checked ? [p] : []));
const cellsOf = (view, id) => data.cells[view]?.[find("#period").selectedIndex]?.[id];

function chooseUsual() {
  const names = data.chosen.map((name) => metrics.find((metric) => metric.name === name));
  const ids = names.map((metric) => metric?.of ?? metric?.id);
  for (const metric of ofWhole) metric.box.checked = ids.includes(metric.id);
}

// A shade counts the procedures that one clearly beats, less those that clearly beat it.
function shadedCell(cells, metric, p, shown) {
  if (!cells?.[p]) return make("td", {}, "–");
  const cell = make("td", {}, cells[p][TEXT], " ", make("small", {}, cells[p][ERROR]));
  const rivals = shown.filter((q) => q !== p && cells[q]);
  const isUnder = (a, b) => (BigInt("0x" + cells[a][ABOVE]) >> BigInt(b)) & 1n;
  const beats = (a, b) => (metric.better > 0 ? isUnder(b, a) : isUnder(a, b));
  if (metric.better && shown.some((a) => cells[a] && shown.some((b) => cells[b] && beats(a, b)))) {
    const won = rivals.filter((q) => beats(p, q)).length;
    const lost = rivals.filter((q) => beats(q, p)).length;
    cell.style.background = `hsl(203 62% ${83 - (15 * (won - lost)) / rivals.length}%)`;
    cell.classList.toggle("best", won > 0 && !lost);
  }
  return cell;
}

function table(headings, order, rowOf, note = () => "") {
  const head = make("tr", {}, make("th", { scope: "col" }, "Procedure"), ...headings);
  const rows = order.map((p) => {
    const name = make("th", { scope: "row" }, data.procedures[p], " ", make("small", { className: "doubt" }, note(p)));
    return make("tr", {}, name, ...rowOf(p));
  });
  const whole = make("table", { className: "fits" }, make("thead", {}, head), make("tbody", {}, ...rows));
  return make("div", { className: "scroll" }, whole);
}

function sortButton(metric) {
  const button = make("button", { id: `sort-${metric.id}` }, metric.label);
  const heading = make("th", { scope: "col" }, button);
  if (sorting.id === metric.id) heading.ariaSort = sorting.sign > 0 ? "descending" : "ascending";
  button.onclick = () => {
    sorting.sign = sorting.id === metric.id ? -sorting.sign : metric.better || 1;
    sorting.id = metric.id;
    update();
    document.getElementById(button.id).focus({ preventScroll: true });
  };
  return heading;
}

function sorted(view, shown) {
  const cells = cellsOf(view, sorting.id);
  const rank = (p) => (cells[p]?.[VALUE] == null ? -Number.MAX_VALUE : sorting.sign * cells[p][VALUE]);
  return cells ? [...shown].sort((a, b) => rank(b) - rank(a)) : shown;
}

function quilts(view, order, chosen) {
  const warned = (p) => (data.warnings[view][p] ? "has warnings" : "");
  return [...new Set([undefined, ...chosen.map((metric) => metric.stock)])].flatMap((stock) => {
    const own = chosen.filter((metric) => metric.stock === stock);
    const rowOf = (p) => own.map((metric) => shadedCell(cellsOf(view, metric.id), metric, p, order));
    const quilt = table(own.map(sortButton), order, rowOf, warned);
    return stock === undefined ? [quilt] : [make("h3", {}, `Stock: ${stock}`), quilt];
  });
}

function ticksAround(low, high) {
  if (high - low <= 1e-9 * Math.abs(high)) [low, high] = [Math.min(low, 0), Math.max(high, 0) || (low < 0 ? 0 : 1)];
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= (high - low) / 4);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step);
}

function boxplot(view, order, metric) {
  const boxes = order.map((p) => cellsOf(view, metric.id)[p]?.slice(BOX) ?? []);
  const ends = boxes.flat().filter((value) => value !== null);
  if (!ends.length) return [];
  const ticks = metric.unit === "probability" ? [0, 25, 50, 75, 100] : ticksAround(Math.min(...ends), Math.max(...ends));
  const place = (value) => (100 * ((value ?? ticks.at(-1)) - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const sign = ["probability", "share"].includes(metric.unit) ? "%" : "";
  const text = (value) => (value ?? Infinity).toLocaleString("en", { maximumSignificantDigits: 4 }) + sign;
  const bar = (className, from, to) => make("i", { className, style: `left:${place(from)}%;width:${place(to) - place(from)}%` });
  const rows = boxes.flatMap((box, row) => {
    const track = make("div", { className: "track", role: "img", title: box.map(text).join(" · ") });
    if (box.some((value) => value !== null)) track.append(bar("whisker", box[0], box[4]), bar("box", box[1], box[3]), bar("median", box[2], box[2]));
    return [make("span", {}, data.procedures[order[row]]), track];
  });
  const crowded = ticks.map(text).join("").length > 20;
  const labels = ticks.filter((_, k) => !(crowded && k % 2)).map((tick) => make("small", { style: `left:${place(tick)}%` }, text(tick)));
  const heading = make("h3", {}, metric.label + (metric.stock ? `: ${metric.stock}` : ""));
  return make("div", { className: "boxplot" }, heading, ...rows, make("span"), make("div", { className: "axis" }, ...labels));
}

function across(order) {
  const metric = metrics[find("#across-metric").value];
  const headings = data.views.map((name) => make("th", { scope: "col" }, name));
  return table(headings, order, (p) => data.views.map((_, view) => shadedCell(cellsOf(view, metric.id), metric, p, order)));
}

function fitTables(printing) {
  for (const each of findAll(".scroll > table").filter((each) => each.offsetParent)) {
    const headings = findAll("thead th", each).map((heading) => heading.textContent);
    for (const row of each.tBodies[0].rows) [...row.cells].forEach((cell, k) => (cell.dataset.label = headings[k]));
    each.classList.remove("cards");
    const overflows = each.offsetWidth > each.parentElement.clientWidth + 1;
    each.classList.toggle("cards", printing ? headings.length > MOST_PRINTED_COLUMNS : overflows);
  }
}

function update() {
  const [view, period, shown] = [find("#view").selectedIndex, find("#period").selectedIndex, shownProcedures()];
  for (const each of findAll("[data-view]")) each.hidden = +each.dataset.view !== view;
  for (const each of findAll("[data-period]")) each.hidden = +each.dataset.period !== period;
  for (const each of findAll("[data-procedure]")) each.toggleAttribute("hidden", !shown.includes(+each.dataset.procedure));
  for (const row of findAll("[data-period] tbody tr")) row.hidden = !shown.some((p) => data.procedures[p] === row.cells[0].textContent);
  const leftOut = data.procedures.filter((_, p) => !shown.includes(p));
  Object.assign(find("#left-out"), { hidden: !leftOut.length, textContent: `Hidden: ${leftOut.join(", ")}. The answer still counts them.` });
  const scenario = data.views.length > 1 ? `${data.views[view]}, ` : "";
  for (const each of findAll(".where")) each.textContent = ` ${scenario}${data.periodNames[period]}`;
  find(".when").textContent = ` ${data.periodNames[period]}`;

  const chosen = metrics.filter((metric) => metrics[metric.of ?? metric.id].box.checked && cellsOf(view, metric.id));
  const order = sorted(view, shown);
  find("#quilt").replaceChildren(...quilts(view, order, chosen));
  find("#boxes").replaceChildren(...chosen.flatMap((metric) => boxplot(view, order, metric)));
  find("#spread").hidden = !find("#boxes").children.length;
  find("#across").hidden = data.views.length < 2;
  find("#across-table").replaceChildren(across(order));
  fitTables(false);
}

function start() {
  for (const metric of ofWhole) {
    metric.box = make("input", { type: "checkbox", name: metric.name });
    find("#metrics .choices").append(make("label", {}, metric.box, metric.label));
  }
  for (const metric of metrics) find("#across-metric").append(new Option(metric.label + (metric.stock ? `: ${metric.stock}` : ""), metric.id));
  find("#usual").onclick = () => update(chooseUsual());
  find("#every").onclick = () => update(ofWhole.forEach((metric) => (metric.box.checked = true)));
  document.addEventListener("change", update);
  document.addEventListener("toggle", () => fitTables(false), true);
  document.addEventListener("click", (event) => {
    for (const menu of findAll("nav details")) if (!menu.contains(event.target)) menu.open = false;
  });
  window.addEventListener("pageshow", update); // the browser may have restored the choices
  window.addEventListener("resize", () => fitTables(matchMedia("print").matches));
  window.addEventListener("beforeprint", () => fitTables(true));
  window.addEventListener("afterprint", () => fitTables(false));
  find("nav").hidden = false;
  chooseUsual();
  update();
}

if (metrics.length) start();
