// Evaluates to a list of what is wrong with the page as it is drawn.
(() => {
  const faults = [];
  const width = document.documentElement.clientWidth;
  const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });

  // The WCAG luminance of colours that are painted over each other.
  const luminance = (colours) => {
    for (const colour of colours) {
      pixel.fillStyle = colour;
      pixel.fillRect(0, 0, 1, 1);
    }
    const linear = (c) => (c <= 10 ? c / 255 / 12.92 : ((c / 255 + 0.055) / 1.055) ** 2.4);
    const [red, green, blue] = [...pixel.getImageData(0, 0, 1, 1).data].map(linear);
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  };
  const backgrounds = (e) => (e ? [...backgrounds(e.parentElement), getComputedStyle(e).backgroundColor] : ["white"]);
  const contrast = (e) => {
    const both = [luminance(backgrounds(e)), luminance([getComputedStyle(e).color])];
    return (Math.max(...both) + 0.05) / (Math.min(...both) + 0.05);
  };

  for (const details of document.querySelectorAll("details")) details.open = true;
  for (const e of document.querySelectorAll("body *")) {
    if (!e.checkVisibility() || e.closest("svg *")) continue;
    const fault = (what) => faults.push(`${what}: ${e.outerHTML.slice(0, 80)}`);
    const hasText = [...e.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
    if (e.getBoundingClientRect().right > width + 0.5) fault("runs off the screen");
    if (e.matches("textarea, .card") && e.scrollHeight > e.clientHeight + 1) fault("is cut short");
    if (e.matches("textarea, .card") && e.scrollWidth > e.clientWidth + 1) fault("is cut narrow");
    if (e.matches("input, select, textarea, svg") && !e.ariaLabel) fault("has no label");
    if (hasText && contrast(e) < 4.5) fault("has too little contrast");
  }
  if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  if (document.querySelectorAll("h1").length !== 1) faults.push("the page has not one heading");
  if (document.scripts.length > 0) faults.push("the page has a script");
  const loaded = performance.getEntriesByType("resource").map((resource) => resource.name);
  if (loaded.join() !== new URL("style.css", location).href) faults.push(`the page loaded ${loaded}`);
  return faults;
})();
