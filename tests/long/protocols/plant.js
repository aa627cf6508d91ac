// What the peers share: simulated sensors, and orders that come as lines of JSON.
const readline = require("node:readline");

const plant = { count: 2, period: 20, shift: 0, broken: false, values: [] };
let seed = 1;

function uniform() {
  seed = (seed * 48271) % 2147483647;
  return seed / 2147483647;
}

// Sensor N reads 20 + N, and `shift` moves the first.
function sample() {
  plant.values = Array.from({ length: plant.count }, (_, n) => {
    const noise = Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
    return 20 + n + (n ? 0 : plant.shift) + 0.05 * noise;
  });
}

// `start` runs after the first order. `report` gives each order's answer.
async function serve({ start, changed = () => {}, report = () => [] }) {
  let started = false;
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const order = JSON.parse(line);
    Object.assign(plant, order);
    if (!started) {
      started = true;
      sample();
      await start();
      setInterval(() => (sample(), changed()), plant.period);
    }
    console.log(JSON.stringify(await report(order)));
  }
  process.exit(0);
}

module.exports = { plant, serve };
