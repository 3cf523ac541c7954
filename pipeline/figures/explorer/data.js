"use strict";
// From the page's data (see payload.py) to curves. A cell maps each axis's name to a place on it.

const DATA = JSON.parse(document.getElementById("data").textContent);
const AXES = new Map(DATA.axes.map((axis) => [axis.name, axis]));
const VARIABLES = new Map(DATA.variables.map((variable) => [variable.name, variable]));
const MAX_CURVES = DATA.colours.length; // More cannot be told apart.
const NO_BOUND = "no bound";
const THOUSANDS = new Intl.NumberFormat("en");

/** A packed array, as a function of the cell. It is inflated once. */
async function unpack(packed) {
  packed.values ??= inflate(packed);
  const values = await packed.values;
  return (cell) => values[packed.dims.reduce((at, dim) => at * AXES.get(dim).texts.length + cell.get(dim), 0)];
}

async function inflate({ bytes, single }) {
  const text = atob(bytes);
  const deflated = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new (single ? Float32Array : Float64Array)(await new Response(stream).arrayBuffer());
}

/** A variable, as a function from a cell to all that is known there. */
async function reader(variable) {
  const arrays = [variable.value, variable.low, variable.high, variable.trials, variable.missing.which];
  const [value, low, high, trials, missing, bound, detector] = await Promise.all(
    [...arrays, variable.bound?.where, variable.detector?.which].map((packed) => packed && unpack(packed)),
  );
  const beside = await Promise.all(variable.beside.map((name) => reader({ ...VARIABLES.get(name), beside: [] })));
  return (cell) => ({
    beside: new Map(beside.map((read, k) => [variable.beside[k], read(cell)])),
    value: value(cell),
    low: low(cell),
    high: high(cell),
    trials: trials(cell),
    missing: Number.isNaN(value(cell)) ? variable.missing.texts[missing(cell)] : "",
    bound: bound ? variable.bound.texts[bound(cell)] : "",
    detector: detector ? variable.detector.names[detector(cell)] : "",
  });
}

function isGenie(bound) {
  return bound.startsWith("the genie's");
}

/** What the genie's value is: "lower bound", "upper bound" or NO_BOUND. */
function genieWords(bound) {
  return bound.split(" ").slice(-2).join(" ");
}

/** The places on an axis, numbers in rising order. */
function ordered(axis) {
  const places = axis.texts.map((_, place) => place);
  return axis.numbers ? places.sort((a, b) => Number(axis.numbers[a]) - Number(axis.numbers[b])) : places;
}

/** At most `count` items, evenly spread, with the first and the last. */
function thinned(items, count) {
  if (items.length <= count) return items;
  return Array.from({ length: count }, (_, k) => items[Math.round((k * (items.length - 1)) / (count - 1))]);
}

/** The number of each curve's colour and marker: that in the report's leading figure, unless its colour is taken. */
function looksOf(members, series, cell) {
  const isAt = (member) => (curve) =>
    (!series || series.name in curve) &&
    Object.entries(curve).every(([name, place]) => place === (name === series?.name ? member : cell.get(name)));
  const found = members.map((member) => DATA.figureCurves.findIndex(isAt(member)));
  if (series && !DATA.figureCurves.some((curve) => series.name in curve)) {
    return members.map((member) => members.filter((other) => other < member).length); // in the store's order
  }
  const colours = found.map((look) => look % DATA.colours.length); // -1 if the figure lacks the curve
  const free = [...DATA.colours.keys()].filter((colour) => !colours.includes(colour));
  return found.map((look, k) => (look < 0 || colours.indexOf(colours[k]) < k ? free.shift() : look));
}

/** The curves of the view: `y` along an axis, against that axis or the variable `x`. */
async function curvesOf({ y, x, along, series, cell }) {
  const [readY, readX] = await Promise.all([reader(y), x && reader(x)]);
  const places = ordered(along);
  const members = series ? thinned(ordered(series), MAX_CURVES) : [null];
  const looks = looksOf(members, series, cell);
  return members.map((member, k) => {
    const at = new Map(cell);
    if (series) at.set(series.name, member);
    const points = places.map((place) => {
      at.set(along.name, place);
      return { place, y: readY(at), x: readX?.(at) };
    });
    return { label: series ? series.texts[member] : "", member, look: looks[k], points };
  });
}

/** The axes that the view's numbers depend on, or that they are drawn along. */
function axesOf({ y, x, along }) {
  return DATA.axes.filter((axis) => axis === along || [y, x].some((each) => each?.value.dims.includes(axis.name)));
}

function formatted(number) {
  if (!Number.isFinite(number)) return Number.isNaN(number) ? "–" : number > 0 ? "∞" : "−∞";
  const rounded = Number(number.toPrecision(4));
  return rounded && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e6) ? rounded.toExponential() : `${rounded}`;
}

function withInterval({ value, low, high, bound, missing }) {
  if (missing) return missing;
  return `${formatted(value)} [${formatted(low)}, ${formatted(high)}]${bound ? `, ${bound}` : ""}`;
}

/** What must be shown with the view's variables and is on neither axis: pairs of it and a function of the point. */
function companionsOf({ y, x }) {
  const names = new Set([...y.beside, ...(x?.beside ?? [])].filter((name) => name !== y.name && name !== x?.name));
  return [...names].map((name) => [VARIABLES.get(name), (point) => point.y.beside.get(name) ?? point.x.beside.get(name)]);
}

/** What the tooltip and the table say of a point: pairs of a heading and a function of curve and point. */
function columnsOf({ y, x, along, series }) {
  const worst = y.detector ? "y" : x?.detector ? "x" : null;
  return [
    series && [series.label, (curve) => curve.label],
    [along.label, (_, point) => along.texts[point.place]],
    x && [x.label, (_, point) => withInterval(point.x)],
    [y.label, (_, point) => withInterval(point.y)],
    ...companionsOf({ y, x }).map(([variable, of]) => [variable.label, (_, point) => withInterval(of(point))]),
    worst && ["Best detector", (_, point) => (Number.isNaN(point[worst].value) ? "" : point[worst].detector)],
    ["Trials", (_, point) => THOUSANDS.format(point.y.trials)],
  ].filter(Boolean);
}
