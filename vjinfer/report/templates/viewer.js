// A list of all tracks, and a plot of the chosen one. Names enter the page as text only.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("tracks").textContent);
const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
const floats = (name) => new Float32Array(bytes(data[name]).buffer);
// A path is smoothed, if there is a fit. In the plane, a position is the distance from the start.
const [times, positions, path] = ["times", "positions", "path"].map(floats);
const [seenX, seenY, pathX, pathY] = ["seenX", "seenY", "pathX", "pathY"].map(floats);
const chances = bytes(data.chances);
const { states, units } = data;
const chance = (point, state) => chances[point * states.length + state] / 255;
const short = (x) => String(Math.abs(x) < 1000 ? Number(x.toPrecision(3)) : Math.round(x));
const percent = (x) => `${Math.round(100 * x)}%`;

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function likeliest(point) {
  return states.reduce((best, _, i) => (chance(point, i) > chance(point, best) ? i : best), 0);
}

const tracks = data.names.map((name, k) => {
  const [first, end] = data.starts.slice(k, k + 2);
  const shares = states.map(() => 0), visits = new Set();
  for (let point = first; point < end; point++) {
    states.forEach((_, i) => (shares[i] += chance(point, i) / (end - first)));
    visits.add(likeliest(point));
  }
  const [origin, condition, plane] = [data.origins[k], data.conditions?.[k], data.planes[k]];
  return { name, first, end, shares, visits, origin, condition, plane };
});

// The list.
const columns = [
  { title: "Track", value: (track) => track.name, text: String },
  ...(data.conditions ? [{ title: "Condition", value: (track) => track.condition, text: String }] : []),
  { title: "Points", value: (track) => track.end - track.first, text: String },
  { title: `Duration (${units.time})`, value: (track) => times[track.end - 1], text: short },
  { title: `Net distance (${units.length})`, value: (track) => positions[track.end - 1], text: short },
  ...states.map(({ name }, i) => ({ title: name, value: (track) => track.shares[i], text: percent })),
];
const list = byId("list"), body = list.querySelector("tbody");
const conditions = [...new Set(data.conditions ?? [])];
const alphabet = new Intl.Collator(undefined, { numeric: true });
let shown = [], chosen = null, view = [0, 1];

function refresh() {
  const [name, condition, state] = ["name", "condition", "state"].map((id) => byId(id).value);
  shown = tracks.filter(
    (track) =>
      track.name.toLowerCase().includes(name.toLowerCase()) &&
      (!condition || track.condition === conditions[condition]) &&
      (!state || track.visits.has(Number(state))),
  );
  body.replaceChildren();
  for (const track of shown) body.append(track.row);
  byId("count").textContent = `${shown.length} of ${tracks.length} tracks`;
  list.scrollTop = 0;
  choose(shown[0] ?? null);
}

function sortBy(column, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  list.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const order = (a, b) => (typeof a === "string" ? alphabet.compare(a, b) : a - b);
  tracks.sort((a, b) => sign * order(column.value(a), column.value(b)));
  refresh();
}

function choose(track) {
  chosen?.row.setAttribute("aria-selected", "false");
  chosen = track;
  chosen?.row.setAttribute("aria-selected", "true");
  byId("title").textContent = chosen ? chosen.name.slice(0, 100) : "No track matches";
  byId("readout").textContent = "";
  look(0, Infinity);
}

function step(by) {
  const next = shown[shown.indexOf(chosen) + by];
  if (!next) return;
  choose(next);
  list.scrollTop = next.row.offsetTop - list.clientHeight / 2;
}

// The plot.
const canvas = byId("plot"), pen = canvas.getContext("2d");
const MARGIN = { left: 70, right: 14, top: 8, bottom: 40 }, BAND = states.length ? 70 : 0;
const plotWidth = () => canvas.clientWidth - MARGIN.left - MARGIN.right;
const xOf = (time) => MARGIN.left + ((time - view[0]) / (view[1] - view[0])) * plotWidth();
const timeAt = (x) => view[0] + ((x - MARGIN.left) / plotWidth()) * (view[1] - view[0]);

function look(from, width) {
  const duration = (chosen && times[chosen.end - 1]) || 1;
  const least = chosen ? (3 * duration) / (chosen.end - chosen.first) : 0;
  width = Math.min(Math.max(width, least), duration);
  from = Math.min(Math.max(from, 0), duration - width);
  view = [from, from + width];
  byId("range").textContent = chosen ? `${short(width)} of ${short(duration)} ${units.time}` : "";
  draw();
}

function zoom(factor, about = (view[0] + view[1]) / 2) {
  look(about - (about - view[0]) * factor, (view[1] - view[0]) * factor);
}

function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const gap = [1, 2, 5, 10].map((x) => x * power).find((x) => (high - low) / x <= most);
  const first = Math.ceil(low / gap), count = Math.floor(high / gap) - first + 1;
  return Array.from({ length: count }, (_, k) => Number(((first + k) * gap).toPrecision(10)));
}

function drawAxes(low, high, yOf, floor) {
  const bottom = canvas.clientHeight - MARGIN.bottom;
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", textAlign: "right" });
  for (const y of ticks(low, high, 6)) {
    pen.fillStyle = "#e8e8e8";
    pen.fillRect(MARGIN.left, yOf(y), plotWidth(), 1);
    pen.fillStyle = "#333";
    pen.fillText(y, MARGIN.left - 6, yOf(y));
  }
  if (BAND) pen.fillText("probability", MARGIN.left - 6, bottom - BAND / 2);
  pen.textAlign = "center";
  for (const time of ticks(chosen.origin + view[0], chosen.origin + view[1], plotWidth() / 70)) {
    pen.fillRect(xOf(time - chosen.origin), bottom, 1, 4);
    pen.fillText(time, xOf(time - chosen.origin), bottom + 13);
  }
  pen.fillText(`time (${units.time})`, MARGIN.left + plotWidth() / 2, bottom + 31);
  pen.rotate(-Math.PI / 2);
  pen.fillText(`${chosen.plane ? "distance from the start" : "position"} (${units.length})`, -floor / 2, 9);
  pen.rotate(Math.PI / 2);
}

// Each point colours the half steps on either side of it.
function drawPoint(point, yOf) {
  const halfway = (values, other) => (values[point] + values[other]) / 2;
  const sides = [Math.max(point - 1, chosen.first), point, Math.min(point + 1, chosen.end - 1)];
  const xs = sides.map((other) => xOf(halfway(times, other)));
  pen.strokeStyle = pen.fillStyle = states[likeliest(point)]?.colour ?? "#333";
  pen.beginPath();
  sides.forEach((other, k) => pen.lineTo(xs[k], yOf(halfway(path, other))));
  pen.stroke();
  let y = canvas.clientHeight - MARGIN.bottom;
  states.forEach(({ colour }, i) => {
    pen.fillStyle = colour;
    y -= BAND * chance(point, i);
    pen.fillRect(Math.floor(xs[0]), y, Math.ceil(xs[2] - xs[0]) + 1, BAND * chance(point, i));
  });
}

function cleared(sheet) {
  const ratio = window.devicePixelRatio || 1, context = sheet.getContext("2d");
  [sheet.width, sheet.height] = [sheet.clientWidth * ratio, sheet.clientHeight * ratio];
  context.scale(ratio, ratio);
  return context;
}

const extent = (values) => [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));

// The same points in the plane, at one scale on both axes, from a dot.
function drawPlane(first, last) {
  const sheet = byId("plane"), ink = cleared(sheet);
  const [width, height] = [sheet.clientWidth - MARGIN.left - MARGIN.right, sheet.clientHeight - MARGIN.bottom];
  const [across, up] = [seenX, seenY].map((values) => extent(values.subarray(first, last + 1)));
  const perPixel = 1.1 * Math.max((across[1] - across[0]) / width, (up[1] - up[0]) / height) || 1;
  const [left, low] = [(across[0] + across[1] - perPixel * width) / 2, (up[0] + up[1] - perPixel * height) / 2];
  const at = (x, y) => [MARGIN.left + (x - left) / perPixel, height - (y - low) / perPixel];
  Object.assign(ink, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineWidth: 1.6 });
  const rule = (...box) => {
    ink.fillStyle = "#e8e8e8";
    ink.fillRect(...box);
    ink.fillStyle = "#333";
  };
  ink.textAlign = "right";
  for (const y of ticks(low, low + perPixel * height, 6)) {
    rule(MARGIN.left, at(0, y)[1], width, 1);
    ink.fillText(y, MARGIN.left - 6, at(0, y)[1]);
  }
  ink.textAlign = "center";
  for (const x of ticks(left, left + perPixel * width, 6)) {
    rule(at(x, 0)[0], 0, 1, height);
    ink.fillText(x, at(x, 0)[0], height + 13);
  }
  ink.fillText(`${chosen.plane[0]} (${units.length})`, MARGIN.left + width / 2, height + 31);
  ink.rotate(-Math.PI / 2);
  ink.fillText(`${chosen.plane[1]} (${units.length})`, -height / 2, 9);
  ink.rotate(Math.PI / 2);
  ink.fillStyle = "#b8b8b8";
  for (let point = first; point <= last; point++) {
    ink.fillRect(...at(seenX[point], seenY[point]).map((x) => x - 1.5), 3, 3);
  }
  for (let point = first; point <= last; point++) {
    ink.strokeStyle = states[likeliest(point)]?.colour ?? "#333";
    ink.beginPath();
    for (const other of [Math.max(point - 1, first), point, Math.min(point + 1, last)]) {
      ink.lineTo(...at((pathX[point] + pathX[other]) / 2, (pathY[point] + pathY[other]) / 2));
    }
    ink.stroke();
  }
  ink.fillStyle = "#111";
  ink.beginPath();
  ink.arc(...at(pathX[first], pathY[first]), 3.5, 0, 2 * Math.PI);
  ink.fill();
}

function draw() {
  cleared(canvas);
  byId("plane").hidden = !chosen?.plane;
  if (!chosen) return;
  let [first, last] = [chosen.first, chosen.end - 1];
  while (first < last && times[first + 1] <= view[0]) first++;
  while (last > first && times[last - 1] >= view[1]) last--;
  if (chosen.plane) drawPlane(first, last);
  const seen = positions.subarray(first, last + 1);
  const [least, most] = extent([...seen, ...path.subarray(first, last + 1)]);
  const pad = 0.05 * (most - least) || 1, [low, high] = [least - pad, most + pad];
  const floor = canvas.clientHeight - MARGIN.bottom - BAND - 6;
  const yOf = (y) => floor - ((y - low) / (high - low)) * (floor - MARGIN.top);
  drawAxes(low, high, yOf, floor);
  pen.beginPath();
  pen.rect(MARGIN.left, 0, plotWidth(), canvas.clientHeight);
  pen.clip();
  pen.lineWidth = 1.6;
  pen.fillStyle = "#b8b8b8";
  const dot = seen.length < plotWidth() / 6 ? 4 : 2;
  for (let point = first; point <= last; point++) {
    pen.fillRect(xOf(times[point]) - dot / 2, yOf(positions[point]) - dot / 2, dot, dot);
  }
  for (let point = first; point <= last; point++) drawPoint(point, yOf);
}

function readOut(time) {
  let point = chosen.first;
  while (point < chosen.end - 1 && times[point] + times[point + 1] < 2 * time) point++;
  const when = Number((chosen.origin + times[point]).toPrecision(7));
  const said = states.map(({ name }, i) => `${name} ${percent(chance(point, i))}`);
  const where = `${short(positions[point])} ${units.length}`;
  byId("readout").textContent = [`${when} ${units.time}`, where, ...said].join(" · ");
}

// Setting up.
for (const column of columns) {
  const heading = add(list.querySelector("thead tr"), "th");
  add(heading, "button", column.title).onclick = () => sortBy(column, heading);
}
for (const track of tracks) {
  track.row = document.createElement("tr");
  for (const column of columns) add(track.row, "td", column.text(column.value(track)));
  track.row.onclick = () => choose(track);
}
conditions.forEach((name, i) => (add(byId("condition"), "option", name).value = i));
states.forEach(({ name, colour }, i) => {
  add(byId("state"), "option", name).value = i;
  add(byId("legend"), "span", name).style.borderColor = colour;
});
byId("condition").parentElement.hidden = !conditions.length;
byId("state").parentElement.hidden = !states.length;
for (const id of ["name", "condition", "state"]) byId(id).oninput = refresh;
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("closer").onclick = () => zoom(0.5);
byId("further").onclick = () => zoom(2);
byId("whole").onclick = () => look(0, Infinity);
list.onkeydown = (event) => {
  const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!by) return;
  event.preventDefault();
  step(by);
};
canvas.onwheel = (event) => {
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event.offsetX));
};
let grabbed = 0;
canvas.onpointerdown = (event) => (grabbed = timeAt(event.offsetX));
canvas.onpointermove = (event) => {
  if (event.buttons) look(view[0] + grabbed - timeAt(event.offsetX), view[1] - view[0]);
  if (chosen) readOut(timeAt(event.offsetX));
};
window.onresize = draw;
refresh();
