// Part 1: the same noise under whatever settings the hand chooses.

const DISTANCES = [1, 0.8, 0.65, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0]; // the cost is even in the mean
const PATHS = { least: 5, moving: 20, resting: 2000 };
const LONG_TRIANGLE = 10000; // stages; beyond it the curve waits for the hand to rest

// Each procedure's average cost at each distance from the threshold.
class CostCurves extends Estimate {
  constructor(settings) {
    super();
    Object.assign(this, { sd: settings.sd, seed: settings.seed, procedures: procedures(settings) });
    this.tallies = this.procedures.map(() => DISTANCES.map(() => new Tally()));
  }

  *sampling() {
    for (; ; this.runs++) {
      const noise = new Noise(this.seed, STREAMS.curve, this.runs);
      for (const [column, distance] of DISTANCES.entries()) {
        for (const [row, procedure] of this.procedures.entries()) {
          yield;
          this.tallies[row][column].add(decide(procedure, new Path(noise, distance, this.sd)).used);
        }
      }
    }
  }

  estimate() {
    const t = tPoint(0.95, this.runs - 1);
    const point = ({ mean, standardError }, column) => {
      return { x: -DISTANCES[column], low: mean - t * standardError, y: mean, high: mean + t * standardError };
    };
    const mirrored = (half) => [...half, ...half.map((one) => ({ ...one, x: -one.x })).reverse()];
    const curves = this.procedures.map(({ name }, row) => [name, mirrored(this.tallies[row].map(point))]);
    return { curves: Object.fromEntries(curves), paths: this.runs };
  }
}

function storyOf({ name, levels, level, used, verdict, setAside }, baseline) {
  const percent = Math.round(100 * Math.abs(used / baseline.used - 1));
  const side = used < baseline.used ? "fewer" : "more";
  const saving = percent ? `${whole(percent)}% ${side} than F_B` : "about as many as F_B";
  const ending = `after <b>${counted(used, "observation")}, ${saving}</b>.`;
  const opening = setAside ? `IZE sets ${setAside} observations aside, and tries` : "IZR tries";
  const trial = `${opening} a tolerance of ${Number(levels[0][0].tolerance.toFixed(3))}:`;
  if (level === 0) return `${trial} F_U and F_D both say ${VERDICTS[verdict]}, so it stops ${ending}`;
  return `${trial} F_U and F_D disagree, so the last triangle decides: ${VERDICTS[verdict]}, ${ending}`;
}

class Drag {
  constructor(page) {
    this.page = page;
    const { find, settings } = page;
    find("new-noise").onclick = () => page.set({ path: (settings.path % 1000) + 1 });
    // A finger on the picture scrolls the page, so it must take the handle. A mouse may press anywhere.
    const mayGrab = (event) => event.pointerType === "mouse" || event.target === find("handle");
    this.followPointer(find("stage"), mayGrab, (x, y) => {
      const [n, sum] = this.picture.valuesAt(x, y);
      return sum / Math.max(n, 1e-9);
    });
    const isMouse = (event) => event.pointerType === "mouse";
    this.followPointer(find("costs"), isMouse, (x, y) => this.costPicture?.valuesAt(x, y)[0] ?? settings.mean);
  }

  followPointer(element, mayGrab, meanAt) {
    element.onpointerdown = (event) => {
      if (event.button || !mayGrab(event)) return;
      element.setPointerCapture(event.pointerId);
      this.isGrabbed = true;
      this.page.find("handle").classList.add("tried");
      element.onpointermove(event);
    };
    element.onpointermove = (event) => {
      if (!element.hasPointerCapture(event.pointerId)) return;
      const { left, top } = element.getBoundingClientRect();
      const mean = clamp(meanAt(event.clientX - left, event.clientY - top), -1, 1);
      this.page.set({ mean: Math.round(mean * 200) / 200 });
    };
    element.onlostpointercapture = () => {
      this.isGrabbed = false;
      this.page.wake();
    };
  }

  update() {
    const { find, settings, remembered } = this.page;
    const { mean, sd, alpha, k, n0, xi, nu, seed, path, show } = settings;
    const noise = remembered("noise", [seed, path], () => new Noise(seed, STREAMS.drag, path));
    this.costs = remembered("costs", [sd, alpha, k, n0, xi, nu, seed], () => new CostCurves(settings));
    this.path = new Path(noise, mean, sd);
    this.outcomes = procedures(settings).map((procedure) => decide(procedure, this.path));
    this.shown = this.outcomes.find(({ name }) => name === show);
    this.announcement = `${truthOf(mean)} ${storyOf(this.shown, this.outcomes[0])}`;
    find("story").innerHTML = subscripted(this.announcement);
    find("ratio").textContent = (eta(alpha, 2 * k, n0 - 1) / eta(alpha, k, n0 - 1)).toFixed(3);
    find("last-name").textContent = `${show}'s last triangle`;
    find("last-name").className = `key ${show}`;
    find("path").ariaLabel = spoken(`The running sum. ${summary(this.outcomes, mean)}`);
  }

  // The scale holds still while the hand moves, or the triangles would not be seen to grow.
  rescale(milliseconds, isResting) {
    const needed = extentOf([...this.outcomes.map(({ used }) => ({ used })), this.outcomes[0], this.shown], this.path);
    const [least, most] = isResting ? [0.6, 1] : [0.2, 1.6];
    const fits = this.target?.every((size, axis) => least * size <= needed[axis] && needed[axis] <= most * size);
    if (!fits && !this.isGrabbed) this.target = needed.map((size) => 1.1 * size);
    this.view = this.target.map((size, axis) => eased(this.view?.[axis] ?? size, size, milliseconds));
    return this.view.some((size, axis) => size !== this.target[axis]);
  }

  // Returns whether another frame is needed.
  draw(milliseconds, isResting) {
    const { find, settings } = this.page;
    const { costs, outcomes } = this;
    const isRescaling = this.rescale(milliseconds, isResting);
    if (isResting) costs.advance(PATHS.resting, 6);
    else if (this.view[0] < LONG_TRIANGLE) costs.advance(PATHS.moving, 3);
    if (costs.runs >= PATHS.least) this.estimate = costs.estimate();

    // Both pictures are measured before either is written, so that the browser lays out the page once.
    const picture = (this.picture = new PathPicture(find("path"), this.path, this.view, outcomes.length));
    this.costPicture = this.estimate && new CostPicture(find("costs"), this.estimate.curves);
    const drift = picture.drift(settings.mean);
    const last = Math.max(...outcomes.map(({ used }) => used));
    find("path").innerHTML =
      picture.axes() +
      picture.triangles(outcomes[0]) +
      picture.triangles(this.shown) +
      line(drift, "drift") +
      picture.sums(0, last, "sums") +
      picture.stops(outcomes, (outcome) => verdictOn(outcome, settings.mean));
    find("handle").style.translate = `${drift[1][0]}px ${drift[1][1]}px`;
    find("handle").classList.toggle("flipped", drift[1][0] > picture.right - 9 * picture.em);
    if (this.estimate) this.drawCosts();
    return isRescaling || costs.runs < PATHS.resting;
  }

  drawCosts() {
    const { find, settings } = this.page;
    const { curves, paths } = this.estimate;
    const margin = Math.max(...Object.values(curves).flat().map(({ y, high }) => high / y - 1));
    const costAt = (name, x) => `${NAMES[name]} ${whole(curves[name].find((point) => point.x === x).y)}`;
    const told = (x) => `At a mean of ${x}: ${Object.keys(curves).map((name) => costAt(name, x)).join(", ")}. `;
    find("costs").innerHTML = this.costPicture.drawn(settings.mean);
    find("costs").classList.toggle("stale", this.costs.runs < PATHS.least);
    find("costs").ariaLabel = spoken(each([0, 0.3, 1], told));
    find("costs-error").textContent = `${whole(paths)} paths; 95% bands, within ±${Math.ceil(100 * margin)}%.`;
  }
}
