// Whatever comes from the user or the server goes into the page as text, never as markup.

async function ask(path, fields) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) };
  try {
    return await (await fetch(path, fields && post)).json();
  } catch {
    return { errors: { "": "The server does not answer. Start it again with: evenly serve" } };
  }
}

const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

function offer(form, name, wanted) {
  form.elements[name].closest(".field").hidden = !wanted;
}

function showErrors(form, errors) {
  const place = (name) => document.getElementById(`${form.id}-${name}-error`);
  for (const message of form.querySelectorAll(".error")) message.textContent = "";
  for (const input of form.elements) input.removeAttribute("aria-invalid");
  for (const [name, message] of Object.entries(errors)) {
    const input = form.elements[name];
    const visible = input && !input.closest(".field").hidden;
    place(visible ? name : "").textContent = message;
    if (visible) input.setAttribute("aria-invalid", "true");
  }
  form.querySelector("[aria-invalid]")?.focus();
}

function showAnswer(answer, job, state) {
  const facts = Object.entries(state.facts).flatMap(([name, text]) => [element("dt", name), element("dd", text)]);
  answer.querySelector("dl").replaceChildren(...facts);
  for (const name of ["command", "python"]) answer.querySelector(`.${name}`).textContent = state[name];
  for (const part of answer.querySelectorAll("[data-file]")) {
    part.hidden = !state.files.includes(part.dataset.file);
    if (!part.hidden) part["src" in part ? "src" : "href"] = `${job}/${part.dataset.file}`;
  }
  answer.hidden = false;
}

async function run(form) {
  const [submit, cancel, bar, status, answer] = ["[type=submit]", ".cancel", "progress", ".status", ".answer"].map(
    (selector) => form.querySelector(selector),
  );
  const start = performance.now();
  const elapsed = () => `${((performance.now() - start) / 1000).toFixed(1)} s`;
  showErrors(form, {});
  submit.disabled = answer.hidden = true;
  let state = await ask(`jobs/${form.id}`, Object.fromEntries(new FormData(form)));
  if (state.id) {
    const job = `jobs/${state.id}`;
    const stop = () => navigator.sendBeacon(`${job}/cancel`);
    cancel.onclick = stop;
    addEventListener("pagehide", stop);
    cancel.hidden = bar.hidden = false;
    while ((state = await ask(`${job}/state`)).status === "running") {
      if (state.progress === null) bar.removeAttribute("value");
      else bar.value = state.progress;
      status.textContent = [elapsed(), state.note].filter(Boolean).join(" · ");
      await new Promise((resume) => setTimeout(resume, 150));
    }
    removeEventListener("pagehide", stop);
    if (state.status === "done") showAnswer(answer, job, state);
  }
  cancel.hidden = bar.hidden = true;
  submit.disabled = false;
  status.textContent = { done: `Done in ${elapsed()}`, cancelled: "Cancelled" }[state.status] ?? "";
  showErrors(form, state.errors ?? {});
}

function adaptBuild(form, changed) {
  const { kind, figure, search } = form.elements;
  const [, figures, searches] = JSON.parse(form.dataset.kinds)[kind.value];
  if (!changed || changed === kind) {
    const chosen = figure.value;
    figure.replaceChildren(...figures.map((name) => new Option(name, name, false, name === chosen)));
    search.replaceChildren(...searches.map((name) => new Option(name)));
  }
  for (const name of ["weights", "order_weights"]) offer(form, name, figure.value !== "t-value");
  for (const name of ["samples", "seed"]) offer(form, name, search.value.includes("random"));
}

function adaptIntegrate(form) {
  offer(form, "bounds", form.elements.domain.value === "box");
  const integral = form.elements.question.value === "integral";
  offer(form, "rtol", integral);
  form.querySelector("[type=submit]").textContent = integral ? "Integrate" : "Find the indices";
}

for (const [form, adapt] of [[document.forms.build, adaptBuild], [document.forms.integrate, adaptIntegrate]]) {
  adapt(form);
  form.addEventListener("change", (event) => adapt(form, event.target));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    run(form);
  });
}

for (const button of document.querySelectorAll(".copy")) {
  button.onclick = async () => {
    await navigator.clipboard.writeText(button.parentElement.nextElementSibling.textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  };
}
