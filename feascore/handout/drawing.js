// Pictures as SVG text, and the words that both parts share. Colours and line widths are in style.css.

const NAMES = { FB: "F_B", IZR: "IZR", IZE: "IZE", you: "You", fixed: "A fixed number", peeking: "Peeking" };
const VERDICTS = { [FEASIBLE]: "feasible", [INFEASIBLE]: "infeasible" };
const MARKERS = {
  FB: "M-.8-.8H.8V.8H-.8Z",
  IZR: "M-.9 0a.9.9 0 1 0 1.8 0a.9.9 0 1 0-1.8 0",
  IZE: "M0-1.15 1.15 0 0 1.15-1.15 0Z",
  you: "M0-1.4.4-.5 1.35-.4.65.25.85 1.2 0 .7-.85 1.2-.65.25-1.35-.4-.4-.5Z",
};
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const REDUCED_MOTION = matchMedia("(prefers-reduced-motion: reduce)");

const whole = (number) => WHOLE.format(number);
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const signed = (number) => String(number).replace("-", "−");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const each = (items, draw) => items.map(draw).join("");
const subscripted = (text) => text.replace(/F_([BUD])/g, "<i>F</i><sub>$1</sub>");
const spoken = (html) => html.replace(/<.*?>/g, "").replaceAll("F_", "F ");

const verdictOn = ({ verdict }, mean) => VERDICTS[verdict] + (isWrong(verdict, mean) ? " ✗ wrong" : "");
const summary = (outcomes, mean) =>
  each(outcomes, (one) => `${NAMES[one.name]}: ${counted(one.used, "observation")}, ${verdictOn(one, mean)}. `);

function truthOf(mean) {
  const start = `The true mean is <b>${signed(mean)}</b>`;
  if (Math.abs(mean) < TOLERANCE) return `${start}, within the tolerance, so either answer is right.`;
  const edge = Math.abs(mean) === TOLERANCE ? ", on the edge of the tolerance" : "";
  return `${start}${edge}, so the right answer is ${VERDICTS[Math.sign(mean)]}.`;
}

// One frame's step from a positive `value` towards `target`.
function eased(value, target, milliseconds) {
  const ratio = target / value;
  if (REDUCED_MOTION.matches || Math.abs(ratio - 1) < 0.004) return target;
  return value * ratio ** (1 - Math.exp(-milliseconds / 90));
}

// Round values from `low` to `high`, at most about `most` of them.
function ticks(low, high, most) {
  const least = Math.max(1, (high - low) / most);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

const line = (points, kind) => `<polyline class="${kind}" points="${points.join(" ")}"/>`;
const shape = (points, kind) => `<polygon class="${kind}" points="${points.join(" ")}"/>`;
const marker = (name, [x, y], size) =>
  `<path class="marker ${name}" d="${MARKERS[name]}" transform="translate(${x} ${y}) scale(${size})"/>`;
const SYMBOL = '<tspan class="symbol">F</tspan><tspan class="sub" dy=".25em">$1</tspan>';
const label = (text, [x, y], kind = "") =>
  `<text class="${kind}" x="${x}" y="${y}">${text.replace(/F_([BUD])/, SYMBOL)}</text>`;

// A plotting area inside an SVG element. `below` is the room under it, in ems.
class Axes {
  constructor(svg, [xLow, xHigh], [yLow, yHigh], below) {
    const em = parseFloat(getComputedStyle(svg).fontSize);
    const { width, height } = svg.getBoundingClientRect();
    const [left, right, top, bottom] = [3.3 * em, width - em, 0.6 * em, height - below * em];
    Object.assign(this, { em, left, right, top, bottom });
    this.at = (x, y) => [
      Math.round(10 * (left + ((x - xLow) / (xHigh - xLow)) * (right - left))) / 10,
      Math.round(10 * (bottom - ((y - yLow) / (yHigh - yLow)) * (bottom - top))) / 10,
    ];
    this.valuesAt = (x, y) => [
      xLow + ((x - left) / (right - left)) * (xHigh - xLow),
      yLow + ((bottom - y) / (bottom - top)) * (yHigh - yLow),
    ];
  }

  xTick(value, text, below = 0) {
    return label(text, [this.at(value, 0)[0], this.bottom + (below + 0.9) * this.em], "tick middle");
  }

  yTick(value, text) {
    const y = this.at(0, value)[1];
    const grid = line([[this.left, y], [this.right, y]], "grid");
    return grid + label(text, [this.left - 0.5 * this.em, y], "tick end");
  }

  clipped(content) {
    const [x, y, w, h] = [this.left, this.top, this.right - this.left, this.bottom - this.top];
    return `<svg x="${x}" y="${y}" width="${w}" height="${h}" viewBox="${[x, y, w, h]}">${content}</svg>`;
  }
}

// The observations and the sum that a picture needs to show these outcomes whole.
function extentOf(outcomes, path) {
  const corners = outcomes.flatMap(({ used, levels = [], setAside }) => [
    [used, path.sum(used)],
    ...levels.flat().map((one) => [setAside + closingStage(one), one.height + Math.abs(path.sum(setAside))]),
  ]);
  return [0, 1].map((axis) => Math.max(...corners.map((corner) => Math.abs(corner[axis]))));
}

// The running sum against the number of observations, and under it a bar for each who stopped.
class PathPicture extends Axes {
  constructor(svg, path, [length, height], bars) {
    super(svg, [0, length], [-height, height], 1.55 * bars + 3.2);
    Object.assign(this, { path, length, height, bars });
  }

  axes() {
    const { em, left, right, top, bottom, length, height } = this;
    const below = 1.55 * this.bars + 0.4;
    return (
      each(ticks(-height, height, (bottom - top) / em / 2.6), (y) => this.yTick(y, signed(whole(y)))) +
      each(ticks(0, length, (right - left) / em / 4.5), (x) => this.xTick(x, whole(x), below)) +
      line([this.at(0, 0), this.at(length, 0)], "zero") +
      label("Observations", [(left + right) / 2, bottom + (below + 2.1) * em], "tick middle") +
      label("↑ infeasible", [right, top + 0.7 * em], "side end infeasible") +
      label("↓ feasible", [right, bottom - 0.7 * em], "side end feasible")
    );
  }

  // IZE's triangles start where its own sum does, after the observations that it sets aside.
  triangles({ name, levels, level, setAside }) {
    const at = (stage, sum) => this.at(setAside + stage, this.path.sum(setAside) + sum);
    const draw = (triangle) => {
      const { height, shear, exit } = triangle;
      const kind = shear ? (shear > 0 ? "F_U" : "F_D") : name;
      const end = closingStage(triangle);
      const [x, y] = at(end, -shear * end);
      const state = shear && level > 0 ? "spent" : "";
      let drawn = shape([at(0, height), [x, y], at(0, -height)], `triangle ${kind} ${state}`);
      if (!shear) return drawn;
      const [cx, cy] = this.at(setAside + exit.stage, this.path.sum(setAside + exit.stage));
      drawn += `<circle class="exit ${kind}" cx="${cx}" cy="${cy}" r="${0.3 * this.em}"/>`;
      return drawn + label(kind, [x + 0.4 * this.em, y - Math.sign(shear) * 0.3 * this.em], `name ${kind}`);
    };
    return this.clipped(each(levels.flat().reverse(), draw));
  }

  // A long path is thinned by a power of two, so that it does not flicker while the scale changes.
  sums(from, to, kind) {
    const stride = 2 ** Math.max(0, Math.ceil(Math.log2(this.length / (this.right - this.left))));
    const last = Math.min(to, Math.ceil(this.length));
    const points = [];
    for (let n = from; n < last; n += stride - (n % stride)) points.push(this.at(n, this.path.sum(n)));
    return this.clipped(line([...points, this.at(last, this.path.sum(last))], kind));
  }

  // Where the sum would go without noise, and a point on that line that lies well inside the picture.
  drift(mean) {
    const reach = 0.86 / Math.hypot(1 / this.length, mean / this.height);
    return [this.at(0, 0), this.at(reach, mean * reach)];
  }

  // A bar for each outcome, tied to its point on the path. One that has only a name is still hidden.
  stops(outcomes, wordsFor) {
    const { em, left, right, top, bottom } = this;
    let [points, bars] = ["", ""];
    for (const [row, outcome] of outcomes.entries()) {
      const { name, used } = outcome;
      const level = bottom + (1.55 * row + 1.1) * em;
      bars += label(NAMES[name], [left - 0.7 * em, level], `name end ${name}`);
      if (used === undefined) {
        bars += label("hidden until you call", [left, level], "tick");
        continue;
      }
      const [x, y] = this.at(used, this.path.sum(used));
      const end = [Math.min(x, right), level];
      const isInside = x <= right && top <= y && y <= bottom;
      if (isInside) points += line([[x, y], end], `drop ${name}`) + marker(name, [x, y], 0.42 * em);
      const words = `<tspan class="count">${whole(used)}</tspan> ${wordsFor(outcome)}`;
      const fits = end[0] + 0.55 * em * spoken(words).length < right;
      bars += line([[left, level], end], `bar ${name}`) + marker(name, end, 0.42 * em);
      bars += label(words, [end[0] + (fits ? 0.8 : -0.8) * em, level], fits ? "" : "end");
    }
    return points + bars;
  }
}

// Average observations against the true mean, on a logarithmic scale. A curve is a list of {x, low, y, high}.
class CostPicture extends Axes {
  constructor(svg, curves) {
    const averages = Object.values(curves).flatMap((curve) => curve.map(({ y }) => y));
    const range = [Math.min(...averages) / 1.3, Math.max(...averages) * 1.4];
    super(svg, [-1, 1], range.map(Math.log), 2.8);
    Object.assign(this, { curves, range });
  }

  drawn(mean) {
    const { em, left, right, top, bottom, range } = this;
    const at = (x, y) => this.at(x, Math.log(Math.max(y, range[0])));
    const factors = range[1] > 150 * range[0] ? [1] : range[1] > 4 * range[0] ? [1, 2, 5] : [1, 1.4, 2, 3, 5, 7];
    const rounds = [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((power) => factors.map((factor) => factor * power));
    const short = (y) => (y < 1e4 ? whole(y) : `${y / 1000}k`);
    const draw = ([name, curve], index) => {
      const side = (key) => curve.map((point) => at(point.x, point[key]));
      const middle = side("y");
      const band = shape([...side("low"), ...side("high").reverse()], `band ${name}`);
      const markers = each([middle[index + 1], middle.at(-index - 2)], (point) => marker(name, point, 0.3 * em));
      const y = top + (0.5 + 1.2 * index) * em;
      const key = marker(name, [right - 2.7 * em, y], 0.33 * em);
      const title = label(NAMES[name], [right - 2 * em, y], `name ${name}`);
      return band + line(middle, `curve ${name}`) + markers + key + title;
    };
    const upright = (x) => [[this.at(x, 0)[0], top], [this.at(x, 0)[0], bottom]];
    return (
      shape([...upright(-TOLERANCE), ...upright(TOLERANCE).reverse()], "zone") +
      each(rounds.filter((y) => range[0] <= y && y <= range[1]), (y) => this.yTick(Math.log(y), short(y))) +
      each([-1, -0.5, 0, 0.5, 1], (x) => this.xTick(x, signed(x))) +
      label("True mean", [(left + right) / 2, bottom + 2.1 * em], "tick middle") +
      each(Object.entries(this.curves), draw) +
      line(upright(mean), "drift")
    );
  }
}
