// A primary host on MQTT.js and Eclipse Tahu's decoder. It answers with all that it has heard.
const mqtt = require("mqtt");
const codec = require("sparkplug-payload").get("spBv1.0");
const { serve } = require("./plant");

const STATE = "spBv1.0/STATE/scada";
const heard = [];
let client;

const plain = (value) => (value?.toNumber ? value.toNumber() : value);

function hear(topic, data, { qos, retain }) {
  const { seq, timestamp, metrics = [] } = codec.decodePayload(data);
  const named = metrics.map((each) => [
    each.name,
    { ...each, value: plain(each.value), timestamp: plain(each.timestamp) },
  ]);
  const fields = { seq: plain(seq), timestamp: plain(timestamp), metrics: Object.fromEntries(named) };
  if (!topic.includes("CMD")) heard.push({ kind: topic.split("/")[2], topic, qos, retain, ...fields });
}

async function start() {
  const timestamp = Date.now();
  const state = (online) => JSON.stringify({ online, timestamp });
  const will = { topic: STATE, payload: state(false), qos: 1, retain: true };
  client = mqtt.connect(process.argv[2], { will, reconnectPeriod: 0 });
  client.on("message", hear);
  await new Promise((done) => client.subscribe("spBv1.0/Plant/#", { qos: 1 }, done));
  await new Promise((done) => client.publish(STATE, state(true), { qos: 1, retain: true }, done));
}

function report({ rebirth }) {
  const metrics = [{ name: "Node Control/Rebirth", type: "Boolean", value: true }];
  const request = Buffer.from(codec.encodePayload({ timestamp: Date.now(), metrics }));
  if (rebirth) client.publish("spBv1.0/Plant/NCMD/site", request);
  return heard;
}

serve({ start, report });
