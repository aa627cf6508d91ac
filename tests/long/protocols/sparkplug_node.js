// An edge node on Eclipse Tahu's client, whose data carries aliases and no names.
const { newClient } = require("sparkplug-client");
const { plant, serve } = require("./plant");

let client;
let born = false;

function metrics(named) {
  return plant.values.map((value, n) => ({
    // With `first`, the same names get other aliases.
    alias: (plant.first ?? 0) + 1 + n,
    type: "Double",
    value: plant.broken && n === 1 ? null : value,
    ...(named && { name: `T${n}`, properties: { engUnit: { type: "String", value: "°C" } } }),
  }));
}

function birth() {
  const rebirth = { name: "Node Control/Rebirth", type: "Boolean", value: false };
  client.publishNodeBirth({ timestamp: Date.now(), metrics: [rebirth] });
  client.publishDeviceBirth("Pump", { timestamp: Date.now(), metrics: metrics(true) });
  born = true;
}

async function start() {
  const login = { serverUrl: process.argv[2], username: "node", password: "", clientId: "line" };
  client = newClient({ ...login, groupId: "Plant", edgeNode: "Line" });
  client.on("error", () => {});
  client.on("birth", birth);
  client.on("ncmd", ({ metrics: [{ name, value }] }) => name.endsWith("Rebirth") && value && birth());
  await new Promise((done) => client.once("birth", done));
}

function changed() {
  if (born) client.publishDeviceData("Pump", { timestamp: Date.now(), metrics: metrics(false) });
}

serve({ start, changed });
