// Keeps the summary beside the Allow button true as the buyer changes the ticks.

/** @typedef {{shops: string[], anyShop: string, powers: string[], shares: string[]}} Words */

/**
 * Returns the number that each ticked box carries in an attribute of an element around it.
 * @param {Element} part
 * @param {string} attribute
 */
function tickedValues(part, attribute) {
  const boxes = [...part.querySelectorAll(`[${attribute}] input:checked`)];
  return boxes.map((box) => Number(box.closest(`[${attribute}]`)?.getAttribute(attribute)));
}

/** @param {Element} part */
function isChosen(part) {
  return !part.querySelector(":scope > .tick input:not(:checked)");
}

/**
 * @param {Element} summary
 * @param {string} name
 * @param {string} sentence
 */
function say(summary, name, sentence) {
  const place = summary.querySelector(`[data-says=${name}]`);
  if (place && place.textContent !== sentence) place.textContent = sentence;
}

/**
 * @param {Element} summary
 * @param {HTMLFormElement} form
 */
function update(summary, form) {
  /** @type {Words} */
  const words = JSON.parse(summary.getAttribute("data-words") ?? "");
  const chosen = [...form.querySelectorAll("[data-offer]")].filter(isChosen);
  const shops = chosen.filter((part) => part.matches("[data-offer=shop]")).length;
  const anyShop = chosen.some((part) => part.matches("[data-offer=any]"));
  const power = Math.max(0, ...chosen.flatMap((part) => tickedValues(part, "data-power")));
  const details = new Set(chosen.flatMap((part) => tickedValues(part, "data-detail")));
  const bits = [...details].reduce((sum, detail) => sum + 2 ** detail, 0);

  say(summary, "shops", anyShop ? words.anyShop : words.shops[shops]);
  say(summary, "power", anyShop || shops > 0 ? words.powers[power] : "");
  say(summary, "shares", words.shares[bits]);
  summary.setAttribute("data-strongest", String(power));
}

for (const summary of document.querySelectorAll("[data-words]")) {
  const form = /** @type {HTMLFormElement} */ (summary.closest("form"));
  summary.querySelector("[data-without-script]")?.remove();
  form.addEventListener("change", () => update(summary, form));
  window.addEventListener("pageshow", () => update(summary, form)); // Back and reload bring the ticks as they were left.
  update(summary, form);
}
