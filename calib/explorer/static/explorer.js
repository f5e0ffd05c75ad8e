// Keeps the form, the address and Shiny's one input the same. The server judges every value.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.getElementById("address");
  const field = (name) => form.elements.namedItem(name);
  const pins = () => [...form.querySelectorAll('[name="pin"]')];
  const pinButton = document.getElementById("pin");
  const undoButton = document.getElementById("undo");
  const fromAnswer = (name) =>
    JSON.parse(document.querySelector(`#answer [data-${name}]`)?.dataset[name] ?? "null");
  // Milliseconds to wait for more of a drag, or of a number that is being typed.
  const DRAG = 60;
  const TYPING = 350;
  // At first the address as it was given, since the form cannot hold every mistake in one.
  let query = form.dataset.query;
  let sent = null;
  let awaited = false;
  let timer;
  // One step of the browser's history holds all of a drag, or all the digits of a number.
  let lastControl = null;
  let isNewStep = false;

  function settings(without = []) {
    const found = new URLSearchParams();
    for (const each of form.elements) {
      if (!each.name || without.includes(each.name) || each.matches(":disabled")) continue;
      if (["checkbox", "radio"].includes(each.type) && !each.checked) continue;
      const value = each.validity.badInput ? "unreadable" : each.value;
      const isUsual = value === "" || value === each.dataset.usual;
      if (!isUsual || each.matches('.entry *, [name="pin"]')) found.append(each.name, value);
    }
    return found;
  }

  const thisRun = () => settings(["fit", "reading", "axis", "pin"]).toString();

  function withView(query, keys) {
    const found = new URLSearchParams(query);
    for (const key of keys) {
      found.delete(key);
      for (const value of settings().getAll(key)) found.append(key, value);
    }
    return found;
  }

  function arrange() {
    for (const group of form.querySelectorAll("[data-controllers]")) {
      const applies = group.dataset.controllers.split(" ").includes(field("controller").value);
      group.hidden = group.disabled = !applies;
    }
    for (const number of form.querySelectorAll('.measure [type="number"]')) {
      number.disabled = number.closest(".measure").querySelector('[name="drop"]').checked;
    }
    const isPinned = pins().some((pin) => pin.value === thisRun());
    const isFull = pins().length >= Number(pinButton.dataset.most);
    pinButton.textContent = isPinned ? "Pinned" : isFull ? "No pins left" : "Pin this run";
    // Not `disabled`, which would take the keyboard's focus away.
    pinButton.ariaDisabled = isPinned || isFull;
  }

  // One question at a time, so that a long drag does not queue replays.
  function ask() {
    if (awaited || query === sent || !Shiny.shinyapp?.isConnected()) return;
    [sent, awaited] = [query, true];
    document.body.classList.add("stale");
    Shiny.setInputValue("address", query);
  }

  function record() {
    query = settings().toString();
    if (`?${query}` !== location.search) {
      history[isNewStep ? "pushState" : "replaceState"](null, "", `?${query}`);
      isNewStep = false;
    }
  }

  function changed(wait = 0, control = null) {
    isNewStep ||= control === null || control !== lastControl;
    lastControl = control;
    undoButton.hidden = true;
    arrange();
    clearTimeout(timer);
    timer = setTimeout(() => {
      record();
      ask();
    }, wait);
  }

  function answered() {
    awaited = false;
    document.body.classList.remove("stale");
    showRefusal(form, fromAnswer("refusal"));
    const blamed = form.querySelector("[aria-invalid]")?.labels[0].firstChild.textContent.trim();
    if (blamed) document.getElementById("blamed").textContent = `${blamed}: `;
    const idle = fieldsOf(form, fromAnswer("idle") ?? []);
    for (const each of form.elements) each.classList.toggle("idle", idle.includes(each));
    const gains = fromAnswer("gains") ?? {};
    for (const each of form.querySelectorAll(".gain input")) {
      const value = gains[each.name.replace("gain.", "")];
      each.placeholder = value === undefined ? "" : Number(value.toPrecision(3));
    }
    ask();
  }

  document.addEventListener("input", ({ target }) => {
    if (target.name === "fit" || target.name === "reading") {
      // Another place has other controls, and keeps only the pins.
      sessionStorage.setItem("focus", target.name);
      const place = target.selectedOptions[0].dataset.query;
      location.search = place ? withView(place, ["pin", "axis"]) : settings();
      return;
    }
    if (target.dataset.for) field(target.dataset.for).value = target.value;
    const slider = target.id && form.querySelector(`[data-for="${target.id}"]`);
    if (slider) slider.value = target.value;
    changed({ range: DRAG, number: TYPING, date: TYPING }[target.type], target);
  });

  function addEntry() {
    const entries = document.getElementById("entries");
    const last = entries.lastElementChild?.querySelector('[name="date"]').valueAsDate;
    entries.append(document.getElementById("entry").content.cloneNode(true));
    const date = entries.lastElementChild.querySelector('[name="date"]');
    if (last) {
      last.setUTCDate(last.getUTCDate() + 14);
      date.valueAsDate = new Date(Math.min(last, new Date(date.dataset.last)));
    }
    date.focus();
  }

  function removeIdle() {
    for (const each of form.querySelectorAll(".idle")) {
      each.closest(".entry")?.remove();
      if (each.type === "checkbox") each.checked = false;
      else each.value = each.dataset.usual ?? "";
    }
    for (const slider of form.querySelectorAll("[data-for]")) {
      slider.value = field(slider.dataset.for).value;
    }
    field("controller").focus();
  }

  document.addEventListener("click", (event) => {
    const { target } = event;
    if (target.matches(".example")) {
      target.search = withView(target.search, ["pin", "axis", "capacity"]);
      return;
    }
    if (target.id === "again") {
      target.search = withView(target.search, ["fit", "reading"]);
      return;
    }
    if (target.matches(".of-the-run")) {
      // The link was made for the last answer, and the form may have moved on.
      target.search = settings();
      return;
    }
    if (target.matches(".skip")) {
      // Following the link would add a step to the browser's history.
      event.preventDefault();
      document.getElementById("results").focus();
      document.getElementById("results").scrollIntoView();
      return;
    }
    if (target.id === "add") {
      addEntry();
    } else if (target.id === "restore") {
      removeIdle();
    } else if (target === undoButton) {
      history.back();
      return;
    } else if (event.detail > 1) {
      // After one click, the next × has moved under the pointer.
      return;
    } else if (target.matches(".remove")) {
      target.closest(".entry").remove();
      document.getElementById("add").focus();
    } else if (target === pinButton && pinButton.ariaDisabled !== "true") {
      const pin = document.createElement("input");
      form.append(Object.assign(pin, { type: "hidden", name: "pin", value: thisRun() }));
    } else if (target.matches(".unpin")) {
      pins().find((pin) => pin.value === target.value)?.remove();
      pinButton.focus();
    } else {
      return;
    }
    changed();
    undoButton.hidden = !target.matches(".unpin, .remove, #restore");
  });

  form.addEventListener("submit", (event) => event.preventDefault());
  // A page that the Back button brings out of the browser's cache has lost its connection.
  addEventListener("pageshow", (event) => event.persisted && location.reload());
  addEventListener("popstate", () => location.reload());
  new MutationObserver(answered).observe(document.getElementById("answer"), { childList: true });
  $(document).on("shiny:sessioninitialized", ask);
  $(document).on("shiny:disconnected", () => {
    document.getElementById("lost").hidden = false;
    document.getElementById("lost").scrollIntoView({ block: "center" });
    document.body.classList.add("stale");
    form.inert = document.querySelector(".toolbar").inert = true;
  });
  for (const each of form.elements) each.dataset.shinyNoBindInput = "";
  document.documentElement.lang = "en";
  history.replaceState(null, "", `?${query}`);
  arrange();
  field(sessionStorage.getItem("focus") ?? "")?.focus();
  sessionStorage.removeItem("focus");
});
