"use strict";
// A view as files that stand alone: each has the view's settings, and says which numbers are only bounds.

const FORMULA = /^\s*[=+\-@]|^[\t\r]/; // A spreadsheet would run text that starts like this.
const SINGLE_DIGITS = 7; // The page holds most numbers in single precision.
const [MARGIN, LINE, FONT] = [12, 18, "13px system-ui, sans-serif"]; // of an image, in CSS pixels

function offer(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

function columnName(variable) {
  return variable.name.replace("worst-case ", "worst_case_");
}

function csvText(text) {
  const safe = FORMULA.test(text) ? `'${text}` : text;
  return /[,"\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function csvNumber(number) {
  if (Number.isFinite(number)) return String(Number(number.toPrecision(SINGLE_DIGITS)));
  return Number.isNaN(number) ? "nan" : number > 0 ? "inf" : "-inf";
}

/** A variable's columns: pairs of a heading and a function of the point. */
function csvColumns([variable, of]) {
  const name = columnName(variable);
  return [
    [name, (point) => csvNumber(of(point).value)],
    [`${name}_low`, (point) => csvNumber(of(point).low)],
    [`${name}_high`, (point) => csvNumber(of(point).high)],
    [`${name}_note`, (point) => csvText(of(point).missing || of(point).bound)],
    variable.detector && [`${name}_detector`, (point) => csvText(of(point).missing ? "" : of(point).detector)],
  ].filter(Boolean);
}

/** A row for each point of the view. */
function csvOf({ view, curves }) {
  const { y, x, along, series, cell } = view;
  const placeOn = (axis, point, curve) =>
    axis === along ? point.place : axis === series ? curve.member : cell.get(axis.name);
  const settings = axesOf(view).flatMap((axis) =>
    axis.keys.map(({ name, isText, texts }) => {
      const cells = isText ? texts.map(csvText) : texts;
      return [name, (point, curve) => cells[placeOn(axis, point, curve)]];
    }),
  );
  const variables = [x && x !== y && [x, (point) => point.x], [y, (point) => point.y], ...companionsOf(view)];
  const trials = ["n_trials", (point) => point.y.trials];
  const columns = [...settings, ...variables.filter(Boolean).flatMap(csvColumns), trials];
  const rows = curves.flatMap((curve) => curve.points.map((point) => columns.map(([, text]) => text(point, curve))));
  const lines = [columns.map(([heading]) => csvText(heading)), ...rows].map((row) => `${row.join(",")}\n`);
  return new Blob(lines, { type: "text/csv" });
}

/** Where the view lies. */
function settingsOf(view) {
  const chosen = axesOf(view).filter((axis) => axis !== view.along && axis !== view.series);
  const at = (axis) => axis.keys.map(({ name, texts }) => `${name}=${texts[view.cell.get(axis.name)]}`);
  return `At ${[...chosen.flatMap(at), ...DATA.fixed].join(", ")}.`;
}

/** Break a text into lines that fit: between words, or within a word that is too long. */
function linesOf(text, fitsLine) {
  const lines = [""];
  for (const word of text.split(/(?<=\s)/)) {
    for (const piece of fitsLine(word) ? [word] : word) {
      if (fitsLine(lines.at(-1) + piece)) lines[lines.length - 1] += piece;
      else lines.push(piece);
    }
  }
  return lines;
}

/** The plot as it is on the screen, above its legend, settings and notes, and the run's notices. */
async function imageOf({ view, curves, notes, plot }) {
  await plot.ready;
  const picture = plot.export("png").canvas;
  const canvas = document.createElement("canvas");
  const pen = canvas.getContext("2d");
  const [width, top] = [plot.bbox.width, plot.bbox.height];
  const fitsLine = (text) => pen.measureText(text).width <= width - 2 * MARGIN - LINE;
  const said = (css) => [...document.querySelectorAll(css)].map((each) => each.textContent);
  const texts = [settingsOf(view), ...notes, ...said("#notices li"), said("h1, h1 + p").join(". ")];
  const legend = view.series ? [{ label: `${view.series.label}:` }, ...curves] : [];
  if (view.x) texts.unshift(`Points of a curve differ in: ${view.along.label}.`);
  pen.font = FONT;
  const lines = [...legend, ...texts.map((label) => ({ label }))].flatMap(({ label, look }) =>
    linesOf(label, fitsLine).map((text, k) => ({ text, isEntry: look !== undefined, look: k ? undefined : look })),
  );

  const scale = picture.width / width;
  [canvas.width, canvas.height] = [picture.width, scale * (top + LINE * lines.length + MARGIN)];
  pen.scale(scale, scale);
  Object.assign(pen, { font: FONT, fillStyle: "white" });
  pen.fillRect(0, 0, canvas.width / scale, canvas.height / scale);
  pen.drawImage(picture, 0, 0, width, top);
  lines.forEach(({ text, isEntry, look }, k) => {
    const y = top + LINE * (k + 1);
    if (look !== undefined) {
      pen.fillStyle = styleOf(look).colour;
      pen.fillText(styleOf(look).symbol, MARGIN, y);
    }
    pen.fillStyle = "#222";
    pen.fillText(text, MARGIN + (isEntry ? LINE : 0), y);
  });
  return new Promise((resolve) => canvas.toBlob(resolve));
}
