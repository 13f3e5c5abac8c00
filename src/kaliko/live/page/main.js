// The page: it follows the server, and shows the verdict, the charts and the track record.

import { Chart } from "./chart.js";
import { Connection } from "./connection.js";
import { percent, write } from "./text.js";
import { verdictOf } from "./verdict.js";

const TICK = 100; // ms
const MOST_STACKED = 4; // charts; a wide screen puts more in two columns

const element = (id) => document.getElementById(id);
const connection = new Connection(show);
let charts = [];
let drawn = null; // the update that the charts and the track record show

function show() {
  const { update } = connection, verdict = verdictOf(connection);
  showBanner(verdict);
  if (!update || document.hidden) return;
  if (update !== drawn) {
    drawn = update;
    drawCharts(update);
    showRecord(update);
  }
  charts.forEach((chart, n) => chart.mark(update.panels[n].name, update, verdict));
}

function showBanner(verdict) {
  const word = verdict.look === "go" ? "GO" : "NO-GO";
  write(element("verdict"), word);
  for (const id of ["headline", "odds", "reason", "outlook"]) write(element(id), verdict[id] ?? "");
  element("banner").className = verdict.look;
}

function drawCharts(update) {
  const { panels } = update, main = element("panels");
  if (charts.length !== panels.length) {
    charts = panels.map(() => new Chart());
    main.replaceChildren(...charts.map((chart) => chart.figure));
    main.style.setProperty("--charts", charts.length);
    main.classList.toggle("many", charts.length > MOST_STACKED);
  }
  charts.forEach((chart, n) => chart.draw(panels[n], update));
  main.style.setProperty("--digits", Math.max(...charts.map((chart) => chart.digits)));
}

function showRecord({ record, level }) {
  for (const id of ["gos", "wrong", "unchecked", "missed"]) write(element(id), `${record[id]}`);
  write(element("band"), `The ${percent(level)} band has covered`);
  write(element("covered"), record.covered === null ? "–" : percent(record.covered));
}

// A tablet shows its last picture again when it wakes, so a GO is wiped before it sleeps.
const distrust = () => connection.distrust();
for (const change of ["visibilitychange", "freeze", "resume"]) document.addEventListener(change, distrust);
for (const change of ["pagehide", "offline"]) addEventListener(change, distrust);
setInterval(show, TICK);
connection.follow();
