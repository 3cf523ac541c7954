"use strict";
// The selectors, and the panels that follow them. Every text enters the page as a text node.

const MAX_ROWS = 500; // of the table under a plot

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) made.append(child);
  return made;
}

/** A form control. A browser would restore its state on Back or Reload, with no event for the plots to follow. */
function control(tag, properties) {
  const made = element(tag, properties);
  made.setAttribute("autocomplete", "off");
  return made;
}

/** A labelled selector in `parent`; `options` are pairs of a value and its text. */
function selector(parent, name, heading, options, chosen) {
  const select = control("select", { name });
  for (const [value, text] of options) select.append(element("option", { value }, text));
  select.value = chosen;
  parent.append(element("label", {}, element("span", {}, heading), select));
  return select;
}

function optionsOf(items) {
  return items.map((item) => [item.name, item.label]);
}

/** The selectors that all panels share. Returns a function that reads them. */
function axisControls(parent) {
  const axes = optionsOf(DATA.axes);
  const along = selector(parent, "along", "Along", axes, DATA.first.along);
  const series = selector(parent, "series", "One curve for each", [["", "(none)"], ...axes], DATA.first.series);
  const fixed = DATA.axes.map((axis) => {
    const options = ordered(axis).map((place) => [place, axis.texts[place]]);
    return [axis.name, selector(parent, `at-${axis.name}`, axis.label, options, axis.chosen)];
  });
  let lastAlong = along.value;
  return () => {
    if (series.value === along.value) series.value = lastAlong === along.value ? "" : lastAlong;
    lastAlong = along.value;
    for (const [name, select] of fixed) select.parentNode.hidden = [along.value, series.value].includes(name);
    const cell = new Map(fixed.map(([name, select]) => [name, Number(select.value)]));
    return { along: AXES.get(along.value), series: AXES.get(series.value), cell };
  };
}

function spanOf(numbers) {
  const known = numbers.filter((number) => !Number.isNaN(number)).sort((a, b) => a - b);
  return [...new Set([known[0] ?? NaN, known.at(-1) ?? NaN].map(formatted))].join(" to ");
}

/** What the short names of an axis's schemes leave out. */
function unnamedOf(axis, { along, series, cell }) {
  const isDrawn = axis === along || axis === series;
  const values = (texts) => (isDrawn ? `[${texts.join(", ")}]` : texts[cell.get(axis.name)]);
  const keys = axis.keys.filter(({ name }) => axis.unnamed.includes(name));
  const settings = keys.map(({ name, texts }) => `${name}=${values(texts)}`).join(", ");
  return settings && `${isDrawn ? "The schemes have, in order," : "This scheme has"} ${settings}.`;
}

/** What the genie's points on one side, `x` or `y`, are. If only some are no bound, it names those. */
function genieNote(view, curves, shown, side) {
  const wordsOf = (point) => (shown.has(point) && isGenie(point[side]?.bound ?? "") ? genieWords(point[side].bound) : "");
  const kinds = new Set(curves.flatMap((curve) => curve.points.map(wordsOf)).filter(Boolean));
  if (!kinds.size) return "";
  const start = `The genie is no attack: its ${view[side].name === "leakage" ? "leakage" : "DER"} is`;
  const bound = [...kinds].find((kind) => kind !== NO_BOUND);
  if (!bound) return `${start} ${NO_BOUND} here.`;
  const exceptions = curves.flatMap(({ label, points }) => {
    const texts = points.filter((point) => wordsOf(point) === NO_BOUND).map(({ place }) => view.along.texts[place]);
    if (!texts.length) return [];
    if (texts.length === points.length) return [label];
    return [`${label && `${label} at `}${view.along.label} = ${texts.join(", ")}`];
  });
  const but = exceptions.length ? `, but ${NO_BOUND} for ${exceptions.join("; ")}` : "";
  return `${start} ${bound.startsWith("upper") ? "an" : "a"} ${bound}${but}.`;
}

function notesOf(view, curves, { shown, nBars, nHidden, nLimits }, ignored) {
  const points = curves.flatMap((curve) => curve.points);
  const bounds = [...shown].flatMap((point) => [point.y.bound, point.x?.bound]).filter(Boolean);
  const floor = view.y.floor ?? view.x?.floor;
  const costs = companionsOf(view)
    .filter(([variable]) => variable.name !== floor)
    .map(([variable, of]) => `${variable.label} ${spanOf(points.map((point) => of(point).value))}`);
  const reasons = points.map((point) => point.y.missing || point.x?.missing).filter(Boolean);
  const count = (reason) => reasons.filter((other) => other === reason).length;
  const nCurves = view.series?.texts.length ?? 1;
  return [
    ...axesOf(view).map((axis) => unnamedOf(axis, view)),
    costs.length && `What hiding costs at these points: ${costs.join("; ")}.`,
    ...new Set(["y", "x"].map((side) => genieNote(view, curves, shown, side))),
    nBars && "A pale bar reaches to the genie's DER. The best detector's lies on it.",
    !bounds.every(isGenie) &&
      `Hollow markers${bounds.some(isGenie) ? ", except the genie's" : ""}: a better detector may exist, ` +
        "so against any detector the DER is only an upper bound and the leakage a lower one.",
    nLimits && `An arrow marks a value of zero, which is drawn at its upper 95 % limit. Such points: ${nLimits}.`,
    nHidden && `Points that these axes cannot show: ${nHidden}. They are under Values.`,
    ...[...new Set(reasons)].map((reason) => `Points without a value (${reason}): ${count(reason)}.`),
    nCurves > curves.length && `${curves.length} of ${nCurves} curves are drawn. Choose (none) to pick any one.`,
    ...ignored.map((axis) => `${view.y.label} does not depend on: ${axis.label}.`),
  ].filter(Boolean);
}

function legendOf({ series }, curves) {
  if (!series) return [];
  const entries = curves.map((curve) => {
    const { colour, symbol } = styleOf(curve.look);
    return element("span", {}, element("span", { style: `color: ${colour}` }, symbol), ` ${curve.label}`);
  });
  return [element("span", {}, `${series.label}:`), ...entries];
}

function rowsOf(view, curves) {
  const columns = columnsOf(view);
  const row = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const all = curves.flatMap((curve) => curve.points.map((point) => [curve, point]));
  return [
    ...(all.length > MAX_ROWS ? [element("caption", {}, `${MAX_ROWS} of ${all.length} points`)] : []),
    row("th", columns.map(([heading]) => heading)),
    ...thinned(all, MAX_ROWS).map((pair) => row("td", columns.map(([, text]) => text(...pair)))),
  ];
}

/** One plot, with its own selectors, legend, notes and table. */
class Panel {
  constructor(parent, shown, readAxes) {
    const controls = element("div", { className: "controls" });
    const variables = optionsOf(DATA.variables);
    this.readAxes = readAxes;
    this.y = selector(controls, "y", "Variable", variables, shown);
    this.x = selector(controls, "x", "Against", [["", "the swept axis"], ...variables], "");
    this.log = control("input", { type: "checkbox", name: "log", checked: VARIABLES.get(shown).log });
    controls.append(element("label", {}, this.log, " logarithmic"));
    [this.plot, this.legend, this.notes] = ["plot", "legend", "notes"].map((className) => element("div", { className }));
    this.table = element("table", {});
    const scrolls = element("div", { className: "scrolls" }, this.table);
    const values = element("details", {}, element("summary", {}, "Values"), scrolls);
    const button = (name, text, make) => element("button", { name, onclick: () => this.save(name, make) }, text);
    const buttons = [button("csv", "Save CSV", csvOf), button("png", "Save image", imageOf)];
    const saving = element("div", { className: "controls" }, ...buttons);
    parent.append(element("section", {}, controls, this.plot, this.legend, this.notes, saving, values));

    this.y.addEventListener("change", () => (this.log.checked = VARIABLES.get(this.y.value).log));
    controls.addEventListener("change", () => this.update());
    this.done = Promise.resolve();
  }

  /** Draw again, after any drawing that is under way. A failure leaves no stale plot. */
  update() {
    this.done = this.done.then(() => this.draw()).catch((error) => {
      this.shown = undefined;
      for (const part of [this.plot, this.legend, this.table]) part.replaceChildren();
      this.notes.replaceChildren(`This plot could not be drawn: ${error}`);
      console.error(error);
    });
  }

  /** Offer what is drawn as a file. `make` returns its content. */
  async save(suffix, make) {
    await this.done;
    if (this.shown) offer(await make(this.shown), `${columnName(this.shown.view.y)}.${suffix}`);
  }

  dependsOn(name) {
    return [this.y, this.x].some((select) => VARIABLES.get(select.value)?.value.dims.includes(name));
  }

  async draw() {
    const [y, x] = [this.y, this.x].map((select) => VARIABLES.get(select.value));
    const view = { ...this.readAxes(), y, x, log: this.log.checked };
    const ignored = [view.along, view.series].filter((axis) => axis && !this.dependsOn(axis.name));
    if (ignored.includes(view.series)) view.series = undefined;

    const curves = await curvesOf(view);
    this.drawn = figureOf(view, curves);
    this.legend.replaceChildren(...legendOf(view, curves));
    const notes = notesOf(view, curves, this.drawn, ignored);
    this.notes.replaceChildren(...notes.map((note) => element("p", {}, note)));
    this.table.replaceChildren(...rowsOf(view, curves));
    this.view?.model.document.clear();
    this.plot.replaceChildren();
    this.view = await Bokeh.Plotting.show(this.drawn.figure, this.plot);
    this.shown = { view, curves, notes, plot: this.view };
  }
}

Bokeh.set_log_level("warn");
const readAxes = axisControls(document.getElementById("axes"));
const PANELS = DATA.first.shown.map((name) => new Panel(document.getElementById("panels"), name, readAxes));
document.getElementById("axes").addEventListener("change", () => PANELS.forEach((panel) => panel.update()));

/** Grey out the value of an axis on which no plot depends, such as the detector beside the worst case. */
function disableIgnored() {
  for (const select of document.querySelectorAll("#axes select[name^=at-]")) {
    select.disabled = !PANELS.some((panel) => panel.dependsOn(select.name.slice("at-".length)));
  }
}
document.addEventListener("change", disableIgnored);
