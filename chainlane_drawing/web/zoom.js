// Stretches a schedule's time axis. Its rows, names and frame stay where they are.
"use strict";

const Zoom = (() => {
  const MOST = 256;
  const LEAST_WIDTH = 0.8;
  const NS = "http://www.w3.org/2000/svg";

  /** Note where each shape lies, with the point in time that it hangs on. */
  function survey(svg) {
    return [...svg.querySelectorAll("[data-timed] :is(rect, path, text)")].map((shape) => {
      const read = (name) => Number(shape.getAttribute(name));
      if (shape.tagName === "path") {
        const d = shape.getAttribute("d");
        return { shape, d, at: parseFloat(d.slice(1)) };
      }
      const [x, width] = [read("x"), read("width")];
      if (shape.tagName === "text") return { shape, x, at: shape.hasAttribute("text-anchor") ? x : x - 4 };
      if (shape.hasAttribute("rx")) return { shape, x, at: x + width / 2 };
      return { shape, from: x, to: x + Number(shape.dataset.width ?? width) };
    });
  }

  /** Return round values between two, about 70 pixels apart, and their decimals. */
  function ticks(low, high, room) {
    const rough = (high - low) / Math.max(2, room / 70);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = [1, 2, 5, 10].map((factor) => power * factor).find((size) => size >= rough * 0.999);
    const values = [];
    for (let i = Math.ceil(low / step - 1e-9); i * step <= high; i++) values.push(Math.abs(i * step));
    return [values, Math.max(0, -Math.floor(Math.log10(step) + 1e-9))];
  }

  /** Fill each group with copies of its first child, one for each value. */
  function repeat(groups, values, adjust) {
    for (const group of groups) {
      const model = group.firstChild ?? document.createElementNS(NS, "g");
      group.replaceChildren(...values.map((value) => adjust(model.cloneNode(true), value)));
    }
  }

  function attach(figure) {
    const svg = figure.querySelector("svg");
    const [left, right, most] = svg.querySelector("[data-axis]").dataset.axis.split(" ").map(Number);
    const room = right - left;
    // The part that is shown starts at this share of the whole.
    let [factor, start] = [1, 0];
    let shapes, waiting;

    function draw() {
      waiting = false;
      shapes ??= survey(svg);
      const moved = (x) => left + (x - left - start * room) * factor;
      for (const { shape, d, x, at, from, to } of shapes) {
        let shown = moved(at) >= left - 0.5 && moved(at) <= right;
        if (from !== undefined) {
          const [a, b] = [Math.max(moved(from), left), Math.min(moved(to), right)];
          shown = a <= b;
          shape.setAttribute("x", a.toFixed(1));
          shape.setAttribute("width", Math.max(b - a, LEAST_WIDTH).toFixed(1));
        } else if (d) {
          shape.setAttribute("transform", `translate(${(moved(at) - at).toFixed(1)})`);
        } else {
          shape.setAttribute("x", (x + moved(at) - at).toFixed(1));
        }
        shown ? shape.removeAttribute("display") : shape.setAttribute("display", "none");
      }
      const [low, high] = [start * most, (start + 1 / factor) * most];
      const [values, decimals] = ticks(low, high, room);
      const place = (value) => moved(left + (value / most) * room);
      const written = (value) => value.toLocaleString("en", { maximumFractionDigits: decimals });
      repeat(svg.querySelectorAll("[data-grid]"), values, (line, value) => {
        line.setAttribute("x", (place(value) - 0.5).toFixed(1));
        return line;
      });
      repeat(svg.querySelectorAll("[data-scale]"), values, (text, value) => {
        text.setAttribute("x", place(value).toFixed(1));
        text.textContent = written(value);
        return text;
      });
    }

    /** Show the whole `next` times as wide, with the time at `share` of the width staying put. */
    function zoom(next, share = 0.5) {
      const held = start + share / factor;
      factor = Math.min(Math.max(next, 1), MOST);
      pan(held - share / factor);
    }

    function pan(to) {
      const last = 1 - 1 / factor;
      start = Math.min(Math.max(to, 0), last);
      slider.hidden = factor === 1;
      // An arrow key moves it by about a tenth of what is shown.
      slider.max = Math.max(10, Math.round(10 * (factor - 1)));
      slider.value = last && (start / last) * slider.max;
      if (!waiting) requestAnimationFrame(draw);
      waiting = true;
    }

    const controls = Object.assign(document.createElement("span"), { className: "zoom" });
    const slider = Object.assign(document.createElement("input"), { type: "range", hidden: true });
    slider.setAttribute("aria-label", "Move in time");
    slider.addEventListener("input", () => pan((slider.value / slider.max) * (1 - 1 / factor)));
    for (const [label, by] of [["Zoom in", 2], ["Zoom out", 0.5], ["Whole", 0]]) {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent: label });
      button.addEventListener("click", () => zoom(factor * by));
      controls.append(button);
    }
    controls.append(slider);
    svg.addEventListener("wheel", (event) => {
      const box = svg.getBoundingClientRect();
      const scale = svg.viewBox.baseVal.width / box.width;
      if (event.ctrlKey || event.metaKey) {
        const share = ((event.clientX - box.left) * scale - left) / room;
        zoom(factor * 2 ** (-event.deltaY / 200), Math.min(Math.max(share, 0), 1));
      } else if (factor > 1 && Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        pan(start + (event.deltaX * scale) / room / factor);
      } else {
        return;
      }
      event.preventDefault();
    }, { passive: false });
    return controls;
  }

  /** Return the controls for a figure, or none if it has no time axis. */
  return { controlsFor: (figure) => (figure.querySelector("[data-axis]") ? [attach(figure)] : []) };
})();
