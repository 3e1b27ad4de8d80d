// The report's graph with its controls, and the chosen variable beside it.
"use strict";

const LEGIBLE = { variables: 80, links: 100 }; // A larger graph starts as the surroundings of one variable.
const SURROUNDINGS = { variables: 30, links: 60 };
const MOST_DRAWN_LINKS = 2000;
const LEAST_ZOOM = 0.7; // A graph that would have to shrink further scrolls instead, until the reader zooms out.
const NEARLY_FITTING_ZOOM = 0.6; // But it shrinks this far rather than lose only its edge.
const MOST_ZOOM = 1.3;

class NetworkView {
  constructor(report) {
    this.report = report;
    const likely = linksByVariable(report.links.filter(({ strength }) => strength >= 0.5));
    const degrees = report.variables.map((_, variable) => likely.get(variable)?.length ?? 0);
    this.chosen = degrees.indexOf(Math.max(...degrees));
    this.canvas = html("div", { class: "canvas", tabindex: 0 });
    [this.caption, this.details, this.effects] = [html("p", { class: "note", role: "status" }), html("div"), html("div", { class: "effects" })];
    this.element = card("The network", this.controls(),
      html("div", { class: "network" },
        html("div", {}, this.canvas, graphLegend(report), this.caption,
          note("An arrow is a cause only if nothing that the table lacks drives both of its ends.")),
        html("div", { class: "variable" }, this.picker(), this.details), this.effects));
    this.element.onclick = ({ target }) => {
      const named = target.closest("[data-variable]");
      if (named) this.choose(Number(named.dataset.variable));
    };
  }

  controls() {
    const select = (label, options) => html("select", { "aria-label": label }, Object.entries(options).map(([value, words]) => new Option(words, value)));
    this.slider = html("input", { type: "range", id: "threshold", min: this.report.faintest, max: 0.99, step: 0.01, value: 0.5 });
    this.threshold = html("output", { for: "threshold" });
    this.source = select("Graph", { links: "All likely links", best: "The best single network" });
    this.scope = select("Part", { whole: "Whole", near: "Around the chosen variable" });
    this.slider.oninput = this.source.onchange = () => this.drawSoon();
    this.scope.onchange = () => { this.scopeIsSet = true; this.drawSoon(); };
    return html("div", { class: "row controls" },
      html("span", {}, html("label", { for: "threshold" }, "Probability at least"), this.slider, this.threshold),
      this.source, this.scope,
      html("span", {},
        button("−", () => this.zoomTo(this.zoom / 1.4), { "aria-label": "Zoom out" }),
        button("+", () => this.zoomTo(this.zoom * 1.4), { "aria-label": "Zoom in" }),
        button("Fit", () => this.zoomTo(this.fittingZoom())),
        button("Download SVG", () => download("network.svg", this.file, "image/svg+xml"))));
  }

  picker() {
    const collator = new Intl.Collator("en", { numeric: true });
    const options = this.report.variables.map((name, variable) => new Option(name, variable));
    this.variables = html("select", { "aria-label": "Variable" }, options.sort((one, other) => collator.compare(one.text, other.text)));
    this.variables.onchange = () => this.choose(Number(this.variables.value));
    return this.variables;
  }

  /** Once the view is in the page, where it has a width. */
  start() {
    this.describe();
    let drawnFor = 0;
    const follow = () => {
      if (!this.canvas.offsetWidth || Math.abs(this.canvas.offsetWidth - drawnFor) < 40) return;
      drawnFor = this.canvas.offsetWidth;
      this.draw();
    };
    follow();
    new ResizeObserver(() => requestAnimationFrame(follow)).observe(this.canvas);
  }

  choose(variable) {
    this.chosen = variable;
    this.describe();
    if (this.scope.value === "near" || !this.boxOf(variable)) this.draw();
    this.highlight();
  }

  describe() {
    this.variables.value = this.chosen;
    this.details.replaceChildren(...aboutVariable(this.report, this.chosen));
    this.effects.replaceChildren(...effectsOf(this.report, this.chosen));
  }

  /** A layout can take seconds, so the caption says so first, and a slider that is still moving starts none. */
  drawSoon() {
    this.threshold.value = this.slider.valueAsNumber.toFixed(2);
    this.caption.textContent = "Drawing…";
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.draw(), 60);
  }

  draw() {
    const { report, slider } = this;
    slider.disabled = this.source.value === "best";
    this.threshold.value = slider.disabled ? "any" : slider.valueAsNumber.toFixed(2);
    const all = slider.disabled ? report.best : report.links.filter(({ strength }) => strength >= slider.valueAsNumber);
    const touching = linksByVariable(all);
    if (!this.scopeIsSet) this.scope.value = touching.size > LEGIBLE.variables || all.length > LEGIBLE.links ? "near" : "whole";
    const links = this.scope.value === "near" ? this.surroundings(all, touching) : all.slice(0, MOST_DRAWN_LINKS);
    const drawsEvery = this.scope.value === "whole" && report.variables.length <= LEGIBLE.variables;
    const variables = [...new Set(drawsEvery ? report.variables.keys() : [...linksByVariable(links).keys(), this.chosen])];

    this.drawing = drawGraph(report, variables, links, this.room());
    this.file = new XMLSerializer().serializeToString(this.drawing);
    this.canvas.replaceChildren(this.drawing);
    this.zoomTo(this.fittingZoom() >= NEARLY_FITTING_ZOOM ? this.fittingZoom() : LEAST_ZOOM);
    this.caption.textContent = this.captionFor(variables, links, all);
    this.highlight();
  }

  surroundings(all, touching) {
    const near = reachedFrom(this.chosen, touching, SURROUNDINGS.variables);
    const inside = all.filter(({ parent, child }) => near.has(parent) && near.has(child));
    return inside.filter(({ parent, child }, rank) => rank < SURROUNDINGS.links || parent === this.chosen || child === this.chosen);
  }

  captionFor(variables, links, all) {
    const part = (count, whole, noun) => `${count < whole ? `${grouped(count)} of ` : ""}${grouped(whole)} ${noun}${whole === 1 ? "" : "s"}`;
    const drawn = `${part(variables.length, this.report.variables.length, "variable")} and ${part(links.length, all.length, "link")}`;
    const where = this.scope.value === "near" ? `, around ${this.report.variables[this.chosen]}` : "";
    const best = this.slider.disabled ? " This is the best network that the run met. An open link could be turned round and fit as well." : "";
    const overflow = this.zoom > this.fittingZoom() ? " Scroll, or press Fit, to see it all." : "";
    return `${drawn}${where}.${best}${overflow} Click a variable to see more.`;
  }

  room() { return Math.max(280, this.canvas.offsetWidth - 20); } // Less the border and a scroll bar.

  fittingZoom() {
    const { width, height } = this.drawing.viewBox.baseVal;
    const tallest = parseFloat(getComputedStyle(this.canvas).maxHeight) - 4 || Infinity;
    return Math.min(MOST_ZOOM, this.room() / width, tallest / height);
  }

  zoomTo(zoom) {
    const { width, height } = this.drawing.viewBox.baseVal;
    this.zoom = Math.max(0.02, Math.min(4, zoom));
    filled(this.drawing, { width: width * this.zoom, height: height * this.zoom }, []);
    this.reveal();
  }

  boxOf(variable) { return this.drawing.querySelector(`[data-variable="${variable}"]`); }

  highlight() {
    const blanket = new Set(blanketOf(this.report, this.chosen).filter(([, chance]) => chance >= 0.5).map(([member]) => member));
    for (const box of this.drawing.querySelectorAll("[data-variable]")) {
      box.classList.toggle("chosen", Number(box.dataset.variable) === this.chosen);
      box.classList.toggle("blanket", blanket.has(Number(box.dataset.variable)));
    }
    this.reveal();
  }

  /** Scroll the canvas, and never the page, to the chosen variable if it is out of sight. */
  reveal() {
    const [box, frame] = [this.boxOf(this.chosen), this.canvas].map((element) => element.getBoundingClientRect());
    if (box.left >= frame.left && box.right <= frame.right && box.top >= frame.top && box.bottom <= frame.bottom) return;
    this.canvas.scrollBy((box.left + box.right - frame.left - frame.right) / 2, (box.top + box.bottom - frame.top - frame.bottom) / 2);
  }
}
