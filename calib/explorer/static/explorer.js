// Keeps the form, the address and Shiny's one input the same. The server judges every value.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.getElementById("address");
  const field = (name) => form.elements.namedItem(name);
  const pins = () => [...form.querySelectorAll('[name="pin"]')];
  const pinButton = document.getElementById("pin");
  // Milliseconds to wait for more of a drag, or of a number that is being typed.
  const DRAG = 60;
  const TYPING = 350;
  // At first the address as it was given, since the form cannot hold every mistake in one.
  let query = form.dataset.query;
  let sent = null;
  let awaited = false;
  let timer;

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
    history.replaceState(null, "", `?${query}`);
    [sent, awaited] = [query, true];
    document.body.classList.add("stale");
    Shiny.setInputValue("address", query);
  }

  function changed(wait = 0) {
    arrange();
    clearTimeout(timer);
    timer = setTimeout(() => {
      query = settings().toString();
      ask();
    }, wait);
  }

  function answered() {
    awaited = false;
    document.body.classList.remove("stale");
    const gains = JSON.parse(document.querySelector("[data-gains]")?.dataset.gains ?? "{}");
    for (const each of form.querySelectorAll(".gain input")) {
      const value = gains[each.name.replace("gain.", "")];
      each.placeholder = value === undefined ? "" : Number(value.toPrecision(3));
    }
    ask();
  }

  document.addEventListener("input", ({ target }) => {
    if (target.name === "fit" || target.name === "reading") {
      // Another fit has other controls. The other reading of one study keeps the settings.
      sessionStorage.setItem("focus", target.name);
      location.search = target.selectedOptions[0].dataset.query ?? settings();
      return;
    }
    if (target.dataset.for) field(target.dataset.for).value = target.value;
    const slider = target.id && form.querySelector(`[data-for="${target.id}"]`);
    if (slider) slider.value = target.value;
    changed({ range: DRAG, number: TYPING, date: TYPING }[target.type]);
  });

  function addEntry() {
    const entries = document.getElementById("entries");
    const last = entries.lastElementChild?.querySelector('[name="date"]').valueAsDate;
    entries.append(document.getElementById("entry").content.cloneNode(true));
    const date = entries.lastElementChild.querySelector('[name="date"]');
    if (last) {
      last.setUTCDate(last.getUTCDate() + 14);
      date.valueAsDate = new Date(Math.min(last, new Date(date.max)));
    }
    date.focus();
  }

  function restoreMeasures() {
    for (const slider of form.querySelectorAll("[data-for]")) {
      const number = field(slider.dataset.for);
      slider.value = number.value = number.dataset.usual;
    }
    for (const number of form.querySelectorAll('.measure [type="number"]')) {
      number.value = number.dataset.usual;
    }
    for (const box of form.querySelectorAll('[name="drop"]')) box.checked = false;
    document.getElementById("entries").replaceChildren();
    field("controller").focus();
  }

  document.addEventListener("click", (event) => {
    const { target } = event;
    if (target.matches(".example")) {
      const address = new URL(target.href);
      for (const key of ["pin", "axis", "capacity"]) {
        address.searchParams.delete(key);
        for (const value of settings().getAll(key)) address.searchParams.append(key, value);
      }
      target.href = address;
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
      restoreMeasures();
    } else if (target.matches(".remove")) {
      target.closest(".entry").remove();
      document.getElementById("add").focus();
    } else if (target === pinButton && pinButton.ariaDisabled !== "true") {
      const pin = document.createElement("input");
      form.append(Object.assign(pin, { type: "hidden", name: "pin", value: thisRun() }));
    } else if (target.matches(".unpin")) {
      pins()[target.value]?.remove();
      pinButton.focus();
    } else {
      return;
    }
    changed();
  });

  form.addEventListener("submit", (event) => event.preventDefault());
  // A page that the Back button brings out of the browser's cache has lost its connection.
  addEventListener("pageshow", (event) => event.persisted && location.reload());
  new MutationObserver(answered).observe(document.getElementById("answer"), { childList: true });
  $(document).on("shiny:sessioninitialized", ask);
  $(document).on("shiny:disconnected", () => {
    document.getElementById("lost").hidden = false;
    document.body.classList.add("stale");
  });
  for (const each of form.elements) each.dataset.shinyNoBindInput = "";
  document.documentElement.lang = "en";
  arrange();
  field(sessionStorage.getItem("focus") ?? "")?.focus();
  sessionStorage.removeItem("focus");
});
