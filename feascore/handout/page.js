// The settings, their link, and the loop that draws whichever part is shown.

const REST = 250; // milliseconds without a change, after which the hand counts as resting
const MOST_FAULTS = 12;

class Page {
  settings = {};

  // `root` is the document, or the app's shadow root. The page opens at `start`, unless its link says otherwise.
  constructor(root, start) {
    Object.assign(this, { start, inputs: [...root.querySelectorAll("input[name]")] });
    this.find = (id) => root.getElementById(id);
    const memory = {};
    // What `make` gives, made anew only when `keys` change.
    this.remembered = (name, keys, make) => {
      if (memory[name]?.keys !== String(keys)) memory[name] = { keys: String(keys), value: make() };
      return memory[name].value;
    };
    this.parts = { drag: new Drag(this), game: new Game(this) };
    for (const input of this.inputs) {
      input[input.type === "number" ? "onchange" : "oninput"] = () => this.read([[input.name, input.value]], "Ignored");
    }
    new ResizeObserver(() => this.wake()).observe(this.find("hands-on"));
    this.address = location.pathname;
    addEventListener("hashchange", () => this.readLink());
    this.readLink();
  }

  // The app can move on to another page without unloading this one.
  get isOpen() {
    return location.pathname === this.address && this.find("hands-on").isConnected;
  }

  // The value that a text gives a setting. It throws a reason if the setting's control could not hold it.
  parsed(name, text) {
    const inputs = this.inputs.filter((input) => input.name === name);
    if (!inputs.length) throw new RangeError("there is no such setting");
    if (inputs[0].type === "radio") {
      const choices = inputs.map((input) => input.value);
      if (choices.includes(text)) return text;
      throw new RangeError(`it must be ${choices.join(" or ")}`);
    }
    const [{ min, max, step }] = inputs;
    const value = text.trim() ? Number(text) : NaN;
    if (value >= min && value <= max && (step !== "1" || Number.isInteger(value))) return value;
    throw new RangeError(`it must be a ${step === "1" ? "whole " : ""}number from ${min} to ${max}`);
  }

  // Take the good ones among pairs of a name and a text, and say what is wrong with the rest.
  read(pairs, lead, base = {}) {
    const changes = { ...base };
    const faults = [];
    for (const [name, text] of pairs) {
      try {
        changes[name] = this.parsed(name, text);
      } catch (reason) {
        faults.push(`${lead} “${`${name}=${text}`.slice(0, 40)}”: ${reason.message}.`);
      }
    }
    this.find("message").textContent = faults.slice(0, MOST_FAULTS).join(" ");
    this.set(changes);
  }

  readLink() {
    if (this.isOpen) this.read(new URLSearchParams(location.hash.slice(1)), "Ignored the link's", this.start);
  }

  writeLink() {
    const url = new URL(location);
    url.hash = new URLSearchParams(this.settings);
    if (this.isOpen) history.replaceState(history.state, "", url);
  }

  set(changes) {
    const settings = Object.assign(this.settings, changes);
    for (const input of this.inputs) {
      const value = settings[input.name];
      if (input.type === "range" && !(input.name in changes)) continue;
      if (input.type === "radio") input.checked = input.value === value;
      else input.value = value;
      if (input.type !== "range") continue;
      input.style.setProperty("--share", (value - input.min) / (input.max - input.min));
      this.find(`${input.name}-value`).textContent = signed(value);
    }
    for (const name in this.parts) this.find(name).toggleAttribute("hidden", name !== settings.part);
    this.part = this.parts[settings.part];
    this.part.update();
    clearTimeout(this.restTimer);
    this.restTimer = setTimeout(() => this.rest(), REST);
    this.wake();
  }

  // A screen reader hears only where the hand came to rest.
  rest() {
    this.restTimer = null;
    this.find("status").textContent = spoken(this.part.announcement);
    this.wake();
    this.writeLink();
  }

  wake() {
    this.frame ??= requestAnimationFrame((now) => {
      const milliseconds = Math.min(now - (this.lastFrame ?? 0), 50);
      Object.assign(this, { frame: null, lastFrame: now });
      if (this.find("hands-on").offsetWidth && this.part.draw(milliseconds, !this.restTimer)) this.wake();
    });
  }
}
