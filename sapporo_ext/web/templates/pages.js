// The pages work without this. It keeps them up to date, and shows a form's faults without losing what was entered.
"use strict";

const main = document.querySelector("main");
const parse = (html) => new DOMParser().parseFromString(html, "text/html");
const localTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

function localize(root) {
  for (const time of root.querySelectorAll("time")) {
    const date = new Date(time.dateTime);
    if (isNaN(date)) continue;
    time.title = time.textContent;
    time.textContent = localTime.format(date);
  }
}

// Changes only what differs, so that focus, selection, ticks, scrolling and open folds stay as they are.
function morph(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (fresh.data.startsWith(old.data)) old.appendData(fresh.data.slice(old.length));
    else old.data = fresh.data;
    return;
  }
  if (old.isEqualNode(fresh) || old.matches("[data-keep], [aria-busy]")) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const byId = new Map([...old.children].map((child) => [child.id, child]));
  let next = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    const same = child.id ? byId.get(child.id) : next && !next.id && next;
    if (!same || same.nodeName !== child.nodeName) {
      old.insertBefore(child, next);
      continue;
    }
    if (same.parentNode) while (next !== same) next = drop(next);
    else old.insertBefore(same, next);
    next = same.nextSibling;
    morph(same, child);
  }
  while (next) next = drop(next);
}

function drop(node) {
  const after = node.nextSibling;
  node.remove();
  return after;
}

// A log follows its end until the reader scrolls up.
function followLogs(change) {
  const logs = () => [...main.querySelectorAll("[data-follow]")];
  const held = logs().filter((log) => log.scrollHeight - log.scrollTop - log.clientHeight > 24);
  change();
  for (const log of logs()) if (!held.includes(log)) log.scrollTop = log.scrollHeight;
}

function countTicks() {
  const form = document.getElementById("ticked");
  if (!form) return;
  const button = form.querySelector("button");
  button.disabled = form.querySelectorAll(":checked").length !== 2;
  button.classList.toggle("primary", !button.disabled);
}

async function refresh() {
  const reply = await fetch(location.href);
  if (reply.status === 401 || reply.status === 404) return location.reload();
  if (!reply.ok) throw new Error(reply.statusText);
  const fresh = parse(await reply.text());
  localize(fresh);
  document.title = fresh.title;
  followLogs(() => morph(main, fresh.querySelector("main")));
  countTicks();
}

// A page that is slow to make is asked for less often.
async function follow() {
  for (let pause = 1000; main.hasAttribute("data-live"); ) {
    await new Promise((done) => setTimeout(done, pause));
    if (document.hidden) continue;
    const began = performance.now();
    const failed = await refresh().then(() => false, () => true);
    document.getElementById("offline").hidden = !failed;
    pause = Math.min(Math.max(failed ? 3000 : 1000, 5 * (performance.now() - began)), 15000);
  }
}

function send(form, button) {
  const answer = form.querySelector(".answer");
  const data = new FormData(form, button);
  const upload = form.enctype === "multipart/form-data";
  const request = new XMLHttpRequest();
  request.open("POST", form.action);
  request.setRequestHeader("X-Follow", "script");
  const progress = document.createElement("progress");
  answer.replaceChildren(...(upload ? [progress] : []));
  request.upload.onprogress = (event) => (progress.value = event.loaded / event.total);
  request.onloadend = () => {
    form.removeAttribute("aria-busy");
    if (request.status === 204) {
      answer.replaceChildren();
      return location.assign(request.getResponseHeader("Location"));
    }
    const said = request.status ? `The server answered with status ${request.status}.` : "The server did not answer.";
    const unexplained = Object.assign(document.createElement("p"), { className: "faults", textContent: said });
    answer.replaceChildren(parse(request.responseText).getElementById("faults") ?? unexplained);
  };
  form.setAttribute("aria-busy", "true");
  request.send(upload ? data : new URLSearchParams(data));
}

// The server reads the chosen workflow and answers with its fields. Only small files are sent for that.
let asked = 0;
async function showParameters(form) {
  const data = new FormData();
  const names = [];
  const top = (file) => file.webkitRelativePath.replace(/^[^/]*\//, "") || file.name;
  for (const [name, value] of new FormData(form)) {
    if (typeof value === "string") {
      if (!/^(param|kind):/.test(name)) data.append(name, value);
    } else if (name === "workflow_attachment" && value.name && !/(^|\/)\.git\//.test(value.webkitRelativePath)) {
      if (value.size < 2 ** 20 && names.length < 5000) data.append(name, value, value.webkitRelativePath || value.name);
      names.push(top(value));
    }
  }
  document.getElementById("uploaded").replaceChildren(...names.slice(0, 2000).map((name) => new Option(name, name)));
  const turn = ++asked;
  const old = document.getElementById("parameter-fields");
  old.setAttribute("aria-busy", "true");
  const address = form.closest("[data-parameters]").dataset.parameters;
  const html = await fetch(address, { method: "POST", body: data }).then((reply) => reply.text(), () => "");
  if (turn !== asked) return;
  old.removeAttribute("aria-busy");
  const fresh = parse(html).getElementById("parameter-fields");
  if (!fresh) return;
  const edited = new Map([...old.querySelectorAll("[data-edited]")].map((field) => [field.dataset.name, field]));
  for (const field of fresh.querySelectorAll(".parameter")) field.replaceWith(edited.get(field.dataset.name) ?? field);
  old.replaceWith(fresh);
}

function fillFromUpload(picker) {
  const names = [...picker.files].map((file) => file.name);
  const many = picker.dataset.fills === "files" ? names.join("\n") : JSON.stringify(names);
  picker.parentNode.querySelector("[name^=param]").value = names.length > 1 ? many : (names[0] ?? "");
}

// A new version starts from the number, the authors and the licence of the one before.
function proposeVersion(select) {
  for (const [name, value] of Object.entries(select.selectedOptions[0].dataset)) {
    const input = select.form.elements[name];
    if (!input.hasAttribute("data-edited")) input.value = value;
  }
}

document.addEventListener("input", ({ target }) => (target.closest(".parameter") ?? target).setAttribute("data-edited", ""));
document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-fills]")) fillFromUpload(target);
  if (target.matches("[data-proposes]")) proposeVersion(target);
  if (!target.matches("[data-workflow]")) return;
  // Another workflow may have another file of parameters.
  if (target.name !== "params_upload") target.form.elements.params_upload?.removeAttribute("name");
  showParameters(target.form);
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  event.preventDefault();
  if (form.hasAttribute("aria-busy")) return;
  // Fields that are about to be replaced belong to another workflow.
  for (const kind of form.querySelectorAll("#parameter-fields [name^='kind:']")) kind.disabled = !!kind.closest("[aria-busy]") && !kind.closest("[data-edited]");
  if (!form.dataset.confirm || confirm(form.dataset.confirm)) send(form, event.submitter);
});
document.addEventListener("change", countTicks);
window.addEventListener("pageshow", countTicks);

localize(document);
for (const log of main.querySelectorAll("[data-follow]")) log.scrollTop = log.scrollHeight;
follow();
