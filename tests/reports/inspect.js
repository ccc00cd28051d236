// Appended to a report by html.rs: measures the page as the browser laid it out.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const unfolded = all("body > details[open]").length;
all("details").forEach((fold) => (fold.open = true));

const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
  Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
const faults = [];
for (const chart of all("svg")) {
  const frame = chart.getBoundingClientRect();
  const labels = all("text", chart).filter((label) => label.textContent)
    .map((label) => [label.textContent, label.getBoundingClientRect()]);
  labels.forEach(([words, box], index) => {
    if (box.left < frame.left - 2 || box.right > frame.right + 2 || box.top < frame.top - 2) {
      faults.push(`cut off: ${words}`);
    }
    for (const [other] of labels.slice(0, index).filter(([, earlier]) => overlap(box, earlier))) {
      faults.push(`overlap: ${words} and ${other}`);
    }
  });
  if (frame.width < 200 || !chart.querySelector("rect, path")) faults.push("an empty chart");
}
if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");

const found = {
  title: document.title,
  opening: document.body.firstElementChild.innerText,
  names: all("body > details > summary > b").map((name) => name.textContent),
  markers: all("figure .marker text").slice(0, 6).map((label) => label.textContent),
  headings: all("h2").map((heading) => heading.textContent),
  charts: all("svg").length,
  foreign: all("script, img, link, iframe, [src], [onerror]").length - 1,
  unfolded,
  faults,
};
document.documentElement.textContent = `FOUND${encodeURIComponent(JSON.stringify(found))}FOUND`;
