// The question before each action, with what it needs to know.

import { byId, element, setText } from "./text.js";

const NAME = "agv-dispatch-name";

// `choices` are pairs of a value and its text. The rest are the control's own properties.
function field({ label, choices, value, ...properties }) {
  const control = Object.assign(element(choices ? "select" : "input"), properties);
  control.append(...(choices ?? []).map(([choice, text]) => new Option(text, choice)));
  if (value !== undefined) control.value = value;
  const row = element("label", label);
  row.append(control);
  return row;
}

function valueOf(control) {
  if (control.multiple) return [...control.selectedOptions].map((option) => option.value);
  return control.type === "text" ? control.value.trim() : control.value;
}

// `agreed` gets the operator's name, which may be empty, and then the value of each field.
export function askFirst({ label, question, fields = [], needsName = false, isUnsigned = false }, agreed) {
  const name = { label: "Your name", name: "by", value: sessionStorage.getItem(NAME) ?? "", maxLength: 128, required: needsName };
  setText(byId("question"), question);
  setText(byId("agree"), label);
  byId("fields").replaceChildren(...[...fields, name].map(field));
  byId("fields").lastChild.hidden = isUnsigned;
  byId("confirm").firstElementChild.onsubmit = () => {
    const values = [...byId("fields").children].map((row) => valueOf(row.lastChild));
    sessionStorage.setItem(NAME, values.at(-1));
    byId("confirm").close();
    agreed(values.pop(), ...values);
  };
  byId("dismiss").onclick = () => byId("confirm").close();
  byId("confirm").showModal();
  byId("dismiss").focus();
}
