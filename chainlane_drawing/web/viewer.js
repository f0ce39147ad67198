// What the report and the dashboard share: picking a chain, and saving a figure. It needs zoom.js.
"use strict";

const Viewer = (() => {
  const MOST_PIXELS = 16000; // Browsers refuse a canvas with a much longer side.

  function download(blob, name) {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(blob);
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 10000);
  }

  async function save(figure, format) {
    const svg = figure.querySelector("svg");
    const blob = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
    const name = `${figure.dataset.name}.${format}`;
    if (format === "svg") return download(blob, name);
    const { width, height } = svg.viewBox.baseVal;
    const scale = Math.min(3, MOST_PIXELS / Math.max(width, height));
    const canvas = document.createElement("canvas");
    [canvas.width, canvas.height] = [width * scale, height * scale];
    const image = new Image();
    image.src = URL.createObjectURL(blob);
    await image.decode();
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    URL.revokeObjectURL(image.src);
    canvas.toBlob((png) => download(png, name));
  }

  /** Give each figure under `root` its buttons. */
  function offerSaving(root) {
    for (const figure of root.querySelectorAll("figure[data-name]:not(:has(.save))")) {
      const bar = document.createElement("div");
      bar.className = "save";
      bar.append(...Zoom.controlsFor(figure));
      for (const format of ["svg", "png"]) {
        const button = document.createElement("button");
        button.type = "button";
        button.textContent = format.toUpperCase();
        button.setAttribute("aria-label", `Save ${figure.dataset.name} as ${button.textContent}`);
        button.addEventListener("click", () => save(figure, format));
        bar.append(button);
      }
      figure.append(bar);
    }
  }

  /** Bring the middle of `target` into view in its own scrolling box, and leave the page alone. */
  function reveal(target) {
    const box = target.closest(".scroll");
    const [inner, outer] = [target, box].map((element) => element.getBoundingClientRect());
    if (inner.top < outer.top || inner.bottom > outer.bottom) {
      box.scrollTop += (inner.top + inner.bottom - outer.top - outer.bottom) / 2;
    }
    if (inner.width < outer.width && (inner.left < outer.left || inner.right > outer.right)) {
      box.scrollLeft += (inner.left + inner.right - outer.left - outer.right) / 2;
    }
  }

  /**
   * Make an explorer's picker work, and return a function that picks a chain by its index.
   * `fetchDetail` gives the HTML of a chain that the page does not hold.
   */
  function attach(explorer, fetchDetail) {
    const select = explorer.querySelector("select");
    const detail = explorer.querySelector(".detail");
    const layer = explorer.querySelector('[data-layer="overlay"]');

    async function contentOf(key) {
      const held = explorer.querySelector(`template[data-detail="${key}"]`);
      if (held) return held.content.cloneNode(true);
      const fetched = document.createElement("template");
      try {
        fetched.innerHTML = await fetchDetail(Number(key));
      } catch (error) {
        fetched.innerHTML = '<svg data-overlay></svg><p class="notice bad"></p>';
        fetched.content.lastChild.textContent = `This chain cannot be shown: ${error.message}`;
      }
      return fetched.content;
    }

    async function pick(key) {
      select.value = key = String(key);
      const content = await contentOf(key);
      if (select.value !== key) return; // A later pick overtook this one.
      layer.replaceChildren(...content.querySelector("svg[data-overlay]").childNodes);
      detail.replaceChildren(content);
      offerSaving(detail);
      explorer.querySelector(".picked")?.classList.remove("picked");
      const row = explorer.querySelector(`.schedule [data-chain="${key}"]`);
      if (!row) return;
      row.classList.add("picked");
      reveal(row);
      if (layer.firstChild) reveal(layer.firstChild);
    }

    select.addEventListener("change", () => pick(select.value));
    explorer.addEventListener("click", ({ target }) => {
      const step = target.closest("[data-step]")?.dataset.step;
      const chain = target.closest("[data-chain]")?.dataset.chain;
      if (step) {
        const next = (select.selectedIndex + Number(step) + select.length) % select.length;
        pick(select.options[next].value);
      } else if (chain) {
        pick(chain);
        if (layer.closest("figure").getBoundingClientRect().bottom < 200) explorer.scrollIntoView();
      }
    });
    pick(select.value);
    return pick;
  }

  return { attach, download, offerSaving };
})();
