// What only the reader's screen can decide, such as where a formula must break, and mends to the theme.

/** The places to break at, best first: between statements, at relations, then between terms. */
const RELATION = /^(=|<|>|\\(leq?|geq?|approx|sim|implies|iff))$/;
const BREAKS = [/^\\q?quad$/, RELATION, /^[+-]$/, RELATION];
const SHORT_SIDE = 18; // characters of TeX; so short a left side is left alone on a line only as a last resort
const OPENS = /^([{([]|\\\{|\\left|\\begin)$/;
const CLOSES = /^([})\]]|\\\}|\\right|\\end)$/;
const ROWS = /^\s*(?:\\displaystyle\s*)?\\begin\{(split|aligned|gathered)\}([^]*)\\end\{\1\}\s*$/;

/**
 * Cuts TeX before each mark that stands outside all brackets.
 * @param {string} tex
 * @param {RegExp} mark
 */
function cut(tex, mark) {
  const parts = [""];
  let depth = 0;
  let previous = "=";
  for (const token of tex.match(/\\\\(\[[^\]]*\])?|\\[a-zA-Z]+|\\.|[^]/g) ?? []) {
    const follows = /[_^]/.test(previous) || BREAKS.some((other) => other.test(previous));
    if (depth === 0 && mark.test(token) && !follows) parts.push("");
    depth += Number(OPENS.test(token)) - Number(CLOSES.test(token));
    parts[parts.length - 1] += token;
    if (token.trim()) previous = token;
  }
  return parts;
}

/**
 * A row of pieces, which wraps at the best kind of break that is enough.
 * @param {string} tex
 * @param {number} level
 * @param {boolean} first Whether nothing stands to its left, so that a minus is a sign.
 * @returns {HTMLElement}
 */
function wrapping(tex, level = 0, first = true) {
  const box = document.createElement("span");
  if (level === BREAKS.length) {
    box.textContent = `\\(\\displaystyle ${first ? "" : "{}"}${tex}\\)`;
    return box;
  }
  box.className = `wrapping level-${level}`;
  const parts = cut(tex, BREAKS[level]).map((part) => part.replace(/^\\q?quad/, "").trim());
  if (level === 1 && parts[0].length < SHORT_SIDE) parts.unshift(parts.splice(0, 2).join(" "));
  box.append(...parts.map((part, i) => wrapping(part, level + 1, first && (!level || !i))));
  return box;
}

/**
 * The lines of an aligned formula, without their marks of alignment.
 * @param {string} tex
 * @returns {string[]}
 */
function lines(tex) {
  const inner = tex.match(ROWS)?.[2];
  if (inner !== undefined) return lines(inner);
  return cut(tex, /^\\\\/).map((line) =>
    cut(` . ${line.replace(/^\\\\(\[[^\]]*\])?/, "")}`, /^&$/)
      .map((cell) => cell.replace(/^( \. |&)/, ""))
      .join(" "),
  );
}

/** @param {any} mathJax */
function breakFormulas(mathJax) {
  for (const { display, math, typesetRoot: whole } of mathJax.startup.document.math) {
    if (!display) continue;
    const frame = whole.parentElement;
    const broken = document.createElement("div");
    let needed = 0;
    const fit = async () => {
      if (!frame.clientWidth) return;
      const number = frame.querySelector(".eqno")?.offsetWidth ?? 0;
      needed ||= whole.querySelector("mjx-math").offsetWidth + number;
      const narrow = needed > frame.clientWidth;
      if (narrow && !broken.isConnected) {
        broken.className = "broken";
        broken.append(...lines(math).map((line) => wrapping(line)));
        whole.after(broken);
        await mathJax.typesetPromise([broken]);
      }
      frame.classList.toggle("narrow", narrow);
      if (narrow) shrink(broken);
      reachable(frame);
    };
    new ResizeObserver(() => requestAnimationFrame(fit)).observe(frame);
  }
}

/**
 * Makes the type smaller, within reason, if a piece that cannot be broken is too wide.
 * @param {HTMLElement} broken
 */
function shrink(broken) {
  broken.style.fontSize = "";
  const pieces = [...broken.querySelectorAll("mjx-math")].map((piece) => piece.getBoundingClientRect().width);
  const share = (broken.clientWidth - 18) / Math.max(...pieces); // less the hanging indent
  if (share < 1) broken.style.fontSize = `${Math.max(share, 0.7)}em`;
}

/**
 * Lets the keyboard scroll whatever is wider than its frame.
 * @param {HTMLElement} frame
 */
function reachable(frame) {
  if (frame.scrollWidth > frame.clientWidth) frame.tabIndex = 0;
}

/** Opens the folds around what the address points to, and the verdict that it names. */
function reveal() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  target?.querySelector(":scope > .fraclib-check")?.setAttribute("open", "");
  let fold = target?.closest("details:not([open])");
  for (; fold; fold = fold.closest("details:not([open])")) {
    fold.setAttribute("open", "");
    target?.scrollIntoView();
  }
}

/** Keeps a comma or a bracket on the same line as its formula. */
function bindPunctuation() {
  for (const formula of document.querySelectorAll("span.math")) {
    const { previousSibling: before, nextSibling: after } = formula;
    /** @type {Node[]} */
    const together = [formula];
    if (before instanceof Text && /[(“]$/.test(before.data)) together.unshift(before.splitText(before.length - 1));
    if (after instanceof Text && /^[.,;:)?”]/.test(after.data)) {
      after.splitText(after.data.search(/[^.,;:)?”]|$/));
      together.push(after);
    }
    if (together.length > 1) {
      const unbroken = Object.assign(document.createElement("span"), { className: "unbroken" });
      formula.before(unbroken);
      unbroken.append(...together);
    }
  }
}

/** Gives the theme's controls names that match what they show, and its parts their true roles. */
function labelTheme() {
  for (const named of document.querySelectorAll(".search-button-field, details.hide > summary")) {
    named.removeAttribute("aria-label");
  }
  for (const entry of document.querySelectorAll("[role=doc-biblioentry]")) entry.setAttribute("role", "listitem");
  for (const header of document.querySelectorAll("th")) {
    if (!header.textContent?.trim()) header.setAttribute("role", "cell");
  }
  for (const button of document.querySelectorAll(".theme-switch-button")) {
    button.removeAttribute("aria-label");
    button.insertAdjacentHTML("beforeend", '<span class="visually-hidden">Colour mode</span>');
  }
  document.querySelector(".sidebar-primary-items__start")?.setAttribute("role", "navigation");
  document.querySelector(".sidebar-primary-items__start")?.setAttribute("aria-label", "Home and search");
}

// On a resize, the theme looks again for code that the keyboard must be able to scroll.
document.addEventListener("toggle", () => dispatchEvent(new Event("resize")), true);
addEventListener("hashchange", reveal);
addEventListener("load", async () => {
  labelTheme();
  for (const picture of document.querySelectorAll(".cell_output figure > img")) {
    picture.addEventListener("click", () => picture.parentElement?.classList.toggle("enlarged"));
  }
  const mathJax = /** @type {any} */ (window).MathJax;
  if (mathJax?.startup?.promise) {
    await mathJax.startup.promise;
    bindPunctuation();
    breakFormulas(mathJax);
  }
  reveal();
});
