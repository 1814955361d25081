// What the theme lacks for a small screen: enlarged figures, a cue to scroll, and contents that close.

// The figures are drawn at 80 dots to the inch, and their labels are small at that size.
const ENLARGEMENT = 1.25;
const SCROLLING = 'mjx-container[display="true"], div.highlight pre, .output.text_html, .pst-scrollable-table-container';

function enlarge(figure) {
  const picture = new Image(ENLARGEMENT * figure.naturalWidth);
  picture.src = figure.src;
  picture.alt = figure.alt;
  const close = Object.assign(document.createElement("button"), { textContent: "Close", className: "btn btn-primary" });
  const dialog = Object.assign(document.createElement("dialog"), { className: "enlarged" });
  dialog.append(close, picture);
  dialog.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

for (const figure of document.querySelectorAll("article img")) {
  figure.tabIndex = 0;
  figure.title = "Enlarge";
  figure.addEventListener("click", () => enlarge(figure));
  figure.addEventListener("keydown", (event) => {
    if (event.key === "Enter") {
      event.preventDefault(); // or the same key would press Close
      enlarge(figure);
    }
  });
}

function cueWhenCut(box) {
  const cue = Object.assign(document.createElement("p"), { className: "scroll-cue", hidden: true });
  cue.textContent = "Scroll sideways for the rest →";
  (box.closest("div.math, div.highlight") ?? box).after(cue);
  new ResizeObserver(() => {
    cue.hidden = box.scrollWidth <= box.clientWidth + 1; // both are rounded
  }).observe(box);
}

window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  document.querySelector("article").querySelectorAll(SCROLLING).forEach(cueWhenCut);
});

// On a phone the contents are a dialog, which would stay open over the section that was chosen.
document.addEventListener("click", (event) => event.target.closest("a")?.closest("dialog")?.close());
