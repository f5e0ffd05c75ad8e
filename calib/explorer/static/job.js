// Sends the data form, and follows a job. The server judges every value.
document.addEventListener("DOMContentLoaded", () => {
  const byId = (id) => document.getElementById(id);
  const TYPING = 600;
  const POLL = 400;
  const STOPPED = "calib has stopped, and its uploads are deleted. Start calib explore again, and reload.";

  async function post(action, query, body) {
    try {
      return await (await fetch(`job/${action}?${query}`, { method: "POST", body })).json();
    } catch {
      return { refusal: { message: STOPPED, fields: [] } };
    }
  }

  // The last answer, which has the study or a refusal.
  async function follow(job) {
    const progress = byId("progress");
    const began = Date.now();
    progress.hidden = false;
    progress.scrollIntoView({ block: "nearest" });
    for (;;) {
      const answer = await post("progress", new URLSearchParams({ job }));
      if (answer.refusal || answer.study) {
        progress.hidden = true;
        return answer;
      }
      const list = progress.querySelector("ol");
      const steps = ["Starting", ...answer.steps];
      if (list.dataset.job !== job) list.replaceChildren();
      list.dataset.job = job;
      for (const textContent of steps.slice(list.children.length)) {
        list.appendChild(element("li", { textContent })).scrollIntoView({ block: "nearest" });
      }
      byId("seconds").textContent = `${Math.round((Date.now() - began) / 1000)} s`;
      await new Promise((resolve) => setTimeout(resolve, POLL));
    }
  }

  async function awaitResults() {
    const started = await post("report", location.search.slice(1));
    const { refusal } = started.job ? await follow(started.job) : started;
    if (!refusal) return location.reload();
    byId("progress").after(element("p", { className: "refusal", textContent: refusal.message }));
  }

  byId("stop")?.addEventListener("click", () => post("stop", ""));
  const form = byId("data");
  if (!form) return byId("progress") && awaitResults();

  const field = (name) => form.elements.namedItem(name);
  let timer;
  let latest = 0;
  // What was last sent to be read, so that a choice which cannot change that reads nothing again.
  let lastRead = null;

  function entered(without = []) {
    const found = new URLSearchParams();
    for (const each of form.elements) {
      if (!each.name || without.includes(each.name)) continue;
      const value = each.validity.badInput ? "unreadable" : each.value;
      if (value || each.closest(".entry")) found.append(each.name, value);
    }
    return found;
  }

  function remember(job) {
    sessionStorage.setItem("data", entered());
    history.replaceState(null, "", `?${entered()}${job ? `&job=${job}` : ""}`);
  }

  function offer({ columns = [], places = [] }) {
    for (const select of form.querySelectorAll('[name^="column."]')) {
      const { value } = select;
      const names = new Set([...columns, value].filter(Boolean));
      select.replaceChildren(select.options[0], ...[...names].map((name) => new Option(name, name)));
      select.value = value;
    }
    const choices = places.length > 1 ? ["all", ...places] : places;
    byId("places").replaceChildren(...choices.map((place) => new Option(place)));
  }

  async function read() {
    const query = entered(["disease", "model", "reporting-share", "immune", "fatality"]).toString();
    byId("rest").hidden = !field("source").value;
    if (!byId("fit").disabled) remember();
    if (query === lastRead || !field("source").value) return;
    lastRead = query;
    const turn = ++latest;
    byId("account").ariaBusy = true;
    const answer = await post("read", query);
    if (turn !== latest) return;
    byId("account").ariaBusy = false;
    byId("account").innerHTML = answer.html ?? "";
    offer(answer);
    showRefusal(form, answer.refusal, byId("source"));
  }

  async function upload(file, name = "source") {
    const { limit, tooLarge } = byId("file").dataset;
    byId("account").ariaBusy = true;
    const answer = file.size > Number(limit)
      ? { refusal: { message: tooLarge, fields: [] } }
      : await post("upload", new URLSearchParams({ name: file.name }), file);
    byId("account").ariaBusy = false;
    // So that the same file, once corrected, can be chosen again.
    for (const each of form.querySelectorAll('[type="file"]')) each.value = "";
    if (showRefusal(form, answer.refusal, field(name).closest("div"))) return;
    field(name).append(new Option(answer.name, answer.source, true, true));
    read();
  }

  // A study has its own place, population, columns and measures.
  function clearForStudy() {
    byId("entries").replaceChildren();
    for (const each of byId("rest").querySelectorAll("input, select")) {
      if (each.name !== "model") each.value = "";
    }
  }

  async function fit(job) {
    clearTimeout(timer);
    byId("fit").disabled = true;
    await read();
    let answer = job ? { job } : await post("fit", entered());
    if (answer.job) {
      showRefusal(form, null);
      remember(answer.job);
      answer = await follow(answer.job);
    }
    byId("fit").disabled = false;
    remember();
    if (answer.study) return location.assign(`results?${new URLSearchParams({ fit: answer.study })}`);
    // A fault in a further file is told by that file's name.
    for (const { name, value, selectedOptions } of form.querySelectorAll(".further select")) {
      if (value && answer.refusal.message.includes(selectedOptions[0].text)) answer.refusal.fields.unshift([name, null]);
    }
    showRefusal(form, answer.refusal, byId("fit")).scrollIntoView({ block: "center" });
    form.querySelector("[aria-invalid]")?.focus({ preventScroll: true });
  }

  form.addEventListener("input", ({ target }) => {
    if (target.type === "file") return target.files[0] && upload(target.files[0], target.dataset.for);
    if (target.name === "source" && !target.value.startsWith("upload-")) clearForStudy();
    clearTimeout(timer);
    timer = setTimeout(read, target.matches("select") ? 0 : TYPING);
  });
  form.addEventListener("click", ({ target, detail }) => {
    if (target.id === "add") {
      byId("entries").append(byId("entry").content.cloneNode(true));
      byId("entries").lastElementChild.querySelector("input").focus();
    } else if (target.matches(".remove") && detail < 2) {
      target.closest(".entry").remove();
      byId("add").focus();
      read();
    }
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    fit();
  });
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    const { files, items } = event.dataTransfer;
    if (!files.length) return;
    event.preventDefault();
    // A file that is dropped on the row of a further file is that file, and any other is the counts.
    const name = event.target.closest(".further")?.querySelector("select").name ?? "source";
    const isFolder = [...items].some((item) => item.webkitGetAsEntry()?.isDirectory);
    if (files.length === 1 && !isFolder) return upload(files[0], name);
    const message = "Drop in one file at a time, and not a folder.";
    showRefusal(form, { message, fields: [] }, field(name).closest("div"));
  });

  const job = new URLSearchParams(location.search).get("job");
  if (job) fit(job);
  else read();
});
