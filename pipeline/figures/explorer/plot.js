"use strict";
// From curves to a Bokeh figure. A scale has a Bokeh axis `type`, a `range`, and a `position` for each point.

const PADDING = 0.06; // of an axis's length, at each end
const MAX_TICKS = 12;
const ARROW_ROOM = 1.5; // the factor by which an axis reaches below an upper limit, for its arrow

function styleOf(index) {
  const [marker, symbol] = DATA.markers[index % DATA.markers.length];
  return { colour: DATA.colours[index % DATA.colours.length], marker, symbol };
}

/** Bokeh would read a bare string between dollar signs as TeX. */
function plain(text) {
  return new Bokeh.PlainText({ text });
}

function fits(number, log) {
  return Number.isFinite(number) && (!log || number > 0);
}

function rangeOf(numbers, log) {
  const scaled = numbers.filter((number) => fits(number, log)).map((number) => (log ? Math.log10(number) : number));
  if (!scaled.length) scaled.push(0, 1);
  const [least, most] = [Math.min, Math.max].map((extreme) => scaled.reduce((a, b) => extreme(a, b)));
  const room = most - least > 1e-6 * Math.abs(most) ? PADDING * (most - least) : log ? 0.5 : Math.abs(most) / 10 || 1;
  return [least - room, most + room].map((end) => (log ? 10 ** end : end));
}

/** Ticks at 1, 2 and 5 for a short logarithmic axis. Bokeh's own are linear there, and leave its lower half bare. */
function shortLogTicks([start, end]) {
  if (end / start < 10 || end / start > 1000) return false;
  const first = Math.floor(Math.log10(start));
  const steps = [0, 1, 2, 3].flatMap((power) => [1, 2, 5].map((digit) => Number(`${digit}e${first + power}`)));
  const text = (step) => (step < 1e-3 ? step.toExponential() : String(step));
  return new Map(steps.filter((step) => step >= start && step <= end).map((step) => [step, plain(text(step))]));
}

/** Bokeh's ticks are linear on a short or zoomed logarithmic axis, yet it would label them as powers of ten. */
class LogLabels extends Bokeh.LogTickFormatter {
  format_graphics(ticks, options) {
    const isPower = (tick) => Math.abs(Math.log10(tick) - Math.round(Math.log10(tick))) < 1e-9;
    if (ticks.every(isPower)) return super.format_graphics(ticks, options);
    return new Bokeh.PrintfTickFormatter({ format: "%.12g" }).format_graphics(ticks, options); // The basic one rounds.
  }
}

/** A logarithmic axis has no zero, so a rate of zero is drawn at its upper limit. */
function isLimit({ value, high }, log) {
  return log && value === 0 && fits(high, log);
}

/** A variable's label, which says if its points are only bounds: it goes wherever the plot does. */
function boundedLabel(variable, estimates) {
  const bounds = new Set(estimates.filter(({ missing }) => !missing).map(({ bound }) => bound));
  const real = [...bounds].find((bound) => bound && !isGenie(bound));
  const genie = [...bounds].filter(isGenie).map(genieWords);
  const parts = [
    real && `${bounds.has("") ? "hollow: " : ""}${real}`,
    genie.length && `genie: ${genie.length > 1 ? `partly ${NO_BOUND}` : genie[0]}`,
  ].filter(Boolean);
  return parts.length ? `${variable.label}${parts.length > 1 ? "\n" : " "}(${parts.join("; ")})` : variable.label;
}

/** The scale of a variable, the points' `x` or `y`. It is linear if a logarithmic one would be empty. */
function variableScale(variable, side, points, wantsLog) {
  const log = wantsLog && points.some((point) => point[side].value > 0);
  const atLimit = (point) => isLimit(point[side], log);
  const measured = (point) => (fits(point[side].value, log) ? point[side].value : NaN);
  const position = (point) => (atLimit(point) ? point[side].high : measured(point));
  const lowest = (point) => (atLimit(point) ? point[side].high / ARROW_ROOM : point[side].low);
  const floor = (point) => (point[side].bound && variable.floor ? point[side].beside.get(variable.floor).value : NaN);
  const numbers = points
    .filter((point) => !Number.isNaN(position(point)))
    .flatMap((point) => [position(point), lowest(point), point[side].high, floor(point)]);
  const range = rangeOf(variable.isRate ? [0, ...numbers] : numbers, log);
  // A limit that the axis cannot show is drawn to its edge.
  const bar = ({ low, high }) => [fits(low, log) ? low : range[0], fits(high, log) ? high : range[1]];
  const limits = (point) => (atLimit(point) ? [NaN, NaN] : bar(point[side]));
  const label = boundedLabel(variable, points.map((point) => point[side]));
  const ticks = log && shortLogTicks(range);
  const joins = (point) => !atLimit(point);
  return { label, type: log ? "log" : "linear", range, position, limits, floor, ticks, atLimit, joins };
}

/** The scale of a swept axis. Names are evenly spaced. Infinity, and 0 on a logarithmic axis, stand apart. */
function axisScale(axis) {
  const numbers = axis.numbers?.map(Number) ?? [];
  const inside = numbers.filter((number) => fits(number, axis.log));
  const log = axis.log && inside.length > 0;
  let positions = axis.texts.map((_, place) => place);
  if (inside.length) {
    const [start, end] = rangeOf(inside, log);
    const beyond = (near, far) => (log ? near * (near / far) ** PADDING : near + (near - far) * PADDING);
    positions = numbers.map((n) => (fits(n, log) ? n : n > 0 ? beyond(end, start) : beyond(start, end)));
  }
  const ticked = axis.numbers ? thinned(ordered(axis), MAX_TICKS) : ordered(axis);
  const hasOwnTicks = inside.length < axis.texts.length || inside.length <= 4;
  return {
    label: axis.label,
    type: log ? "log" : "linear",
    range: rangeOf(inside.length ? positions : [-0.3, positions.length - 0.7], log),
    position: (point) => positions[point.place],
    joins: (point) => (axis.numbers ? fits(numbers[point.place], log) : axis.isPath),
    ticks: hasOwnTicks && new Map(ticked.map((place) => [positions[place], plain(axis.texts[place])])),
  };
}

function labelAxis(axis, grid, scale) {
  axis.axis_label = plain(scale.label);
  axis.axis_label_text_font_style = "normal";
  if (scale.type === "log") axis.formatter = new LogLabels();
  if (!scale.ticks) return;
  axis.ticker = grid.ticker = new Bokeh.FixedTicker({ ticks: [...scale.ticks.keys()] });
  axis.major_label_overrides = scale.ticks;
}

/** Draw one curve, and return the renderer of its markers. */
function drawCurve(figure, curve, { colour, marker }, across, up, columns) {
  const isShown = (point) => !Number.isNaN(across.position(point) + up.position(point));
  const isJoined = (point) => isShown(point) && across.joins(point) && up.joins(point);
  const joined = (scale) => curve.points.map((point) => (isJoined(point) ? scale.position(point) : NaN));
  figure.line({ x: joined(across), y: joined(up), line_color: colour, line_width: 1.5 });

  const shown = curve.points.filter(isShown);
  const [x, y] = [across, up].map((scale) => shown.map(scale.position));
  const ends = (scale, end) => shown.map((point) => scale.limits(point)[end]);
  figure.segment({ x0: x, x1: x, y0: ends(up, 0), y1: ends(up, 1), line_color: colour });
  if (across.limits) figure.segment({ x0: ends(across, 0), x1: ends(across, 1), y0: y, y1: y, line_color: colour });

  const pale = { line_color: colour, line_width: 6, line_alpha: 0.3 };
  figure.segment({ x0: x, x1: x, y0: shown.map(up.floor), y1: y, ...pale });
  if (across.floor) figure.segment({ x0: shown.map(across.floor), x1: x, y0: y, y1: y, ...pale });

  const arrows = (scale, text, text_align, text_baseline) => {
    const limited = shown.filter((point) => scale.atLimit?.(point));
    if (!limited.length) return;
    const [x, y] = [across, up].map((each) => limited.map(each.position));
    const look = { text_align, text_baseline, text_color: colour, text_font_size: "22px" };
    figure.text({ x, y, text: x.map(() => text), ...look });
  };
  arrows(up, "↓", "center", "top");
  arrows(across, "←", "right", "middle");

  const data = { x, y, fill: shown.map((point) => (point.y.bound || point.x?.bound ? "white" : colour)) };
  columns.forEach(([, text], k) => (data[`text${k}`] = shown.map((point) => text(curve, point))));
  return figure.scatter({
    source: new Bokeh.ColumnDataSource({ data }),
    x: { field: "x" },
    y: { field: "y" },
    fill_color: { field: "fill" },
    line_color: colour,
    line_width: 1.5,
    size: 8,
    marker,
  });
}

/** The figure, the renderers of its markers, the points shown, and how many have a pale bar, are limits or are hidden. */
function figureOf(view, curves) {
  const points = curves.flatMap((curve) => curve.points);
  const up = variableScale(view.y, "y", points, view.log);
  const across = view.x ? variableScale(view.x, "x", points, view.x.log) : axisScale(view.along);
  const figure = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both",
    tools: "pan,box_zoom,reset", // Bokeh's own image would lack the legend and the notes.
    x_axis_type: across.type,
    y_axis_type: up.type,
    x_range: across.range,
    y_range: up.range,
  });
  figure.toolbar.logo = null;
  labelAxis(figure.below[0], figure.xgrids[0], across);
  labelAxis(figure.left[0], figure.ygrids[0], up);
  if (across.ticks?.size > 6) figure.below[0].major_label_orientation = 0.6;
  const columns = columnsOf(view);
  const markers = curves.map((curve) => drawCurve(figure, curve, styleOf(curve.look), across, up, columns));
  const tooltips = columns.map(([heading], k) => [heading, `@text${k}`]);
  figure.add_tools(new Bokeh.HoverTool({ renderers: markers, tooltips }));
  const measured = points.filter((point) => !Number.isNaN(point.y.value + (point.x?.value ?? 0)));
  const nLimits = measured.filter((point) => up.atLimit(point) || across.atLimit?.(point)).length;
  const shown = new Set(measured.filter((point) => !Number.isNaN(across.position(point) + up.position(point))));
  const hasBar = (scale, point) =>
    fits(scale.floor?.(point), scale.type === "log") && scale.floor(point) !== scale.position(point);
  const nBars = [...shown].filter((point) => hasBar(up, point) || hasBar(across, point)).length;
  return { figure, markers, shown, nBars, nHidden: measured.length - shown.size, nLimits };
}
