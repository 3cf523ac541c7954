"use strict";
// The view in the page's address, after the #. The address only ever chooses among the controls' own options.

/** Each control, by its key in the address. */
const CONTROLS = new Map([
  ...[...document.querySelectorAll("#axes select")].map((select) => [select.name, select]),
  ...PANELS.flatMap((panel, k) => [panel.y, panel.x, panel.log].map((each) => [`${each.name}${k + 1}`, each])),
]);
const FIRST_VIEW = currentView();

/** An axis's value is named by its text. Its place would name another value once the store has grown. */
function wordOf(select, option) {
  return select.name.startsWith("at-") ? option.textContent : option.value;
}

function currentView() {
  const word = (each) => (each.options ? wordOf(each, each.selectedOptions[0]) : String(each.checked));
  return new URLSearchParams([...CONTROLS].map(([key, each]) => [key, word(each)]));
}

/** The option of an axis's selector that has this value in the config, such as svd or 1e-3. */
function configOption(select, word) {
  if (!select?.name.startsWith("at-") || !word.trim()) return undefined;
  const { values, numbers } = AXES.get(select.name.slice("at-".length));
  const isIt = ({ value: place }) => values[place] === word || (numbers && Number(numbers[place]) === Number(word));
  return [...select.options].find(isIt);
}

/** Set a control, and tell whether it has such a value. */
function choose(control, word) {
  if (control?.type === "checkbox") {
    control.checked = word === "true";
    return ["true", "false"].includes(word);
  }
  const option = [...(control?.options ?? [])].find((each) => wordOf(control, each) === word) ?? configOption(control, word);
  if (option) option.selected = true;
  return Boolean(option);
}

function showAddress() {
  for (const [key, word] of FIRST_VIEW) choose(CONTROLS.get(key), word);
  const unknown = [];
  for (const [key, word] of new URLSearchParams(location.hash.slice(1))) {
    if (!choose(CONTROLS.get(key), word)) unknown.push(`${key}=${word}`);
  }
  const warning = `This is not the view in the address. These results have no ${unknown.join(", ")}.`;
  document.getElementById("address").textContent = unknown.length ? warning : "";
  PANELS.forEach((panel) => panel.update());
  disableIgnored();
}

document.addEventListener("change", () => {
  readAxes(); // It may move a selector, as no axis can be both along the curves and between them.
  history.replaceState(null, "", `#${currentView()}`);
  document.getElementById("address").textContent = "";
});
window.addEventListener("hashchange", showAddress);
showAddress();
