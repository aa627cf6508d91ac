// A node-opcua server that takes only encrypted sessions, and no one anonymous.
const fs = require("node:fs");
const path = require("node:path");
const opcua = require("node-opcua");
const { plant, serve } = require("./plant");

const [port, folder] = process.argv.slice(2);
const file = (name) => path.join(folder, name);
const sensors = [];

async function trusting(store, name) {
  const manager = new opcua.OPCUACertificateManager({ rootFolder: file(store) });
  await manager.initialize();
  const pem = fs.readFileSync(file(name), "ascii");
  await manager.trustCertificate(Buffer.from(pem.replace(/-----.*/g, ""), "base64"));
  return manager;
}

async function start() {
  const server = new opcua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(port),
    serverInfo: { applicationUri: "urn:server:tocsin", applicationName: "Line PLC" },
    serverCapabilities: { operationLimits: { maxNodesPerRead: 40, maxMonitoredItemsPerCall: 40 } },
    serverCertificateManager: await trusting("applications", "gate.pem"),
    userCertificateManager: await trusting("users", "user.pem"),
    securityModes: [opcua.MessageSecurityMode.Sign, opcua.MessageSecurityMode.SignAndEncrypt],
    securityPolicies: [opcua.SecurityPolicy[plant.policy ?? "Aes256_Sha256_RsaPss"]],
    allowAnonymous: false,
    userManager: { isValidUser: (name, password) => name === "tocsin" && password === "sesame" },
    defaultSecureTokenLifetime: plant.token_lifetime,
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  for (let n = 0; n < (plant.spare ?? 0); n++) space.registerNamespace(`urn:spare:${n}`);
  const own = space.registerNamespace("urn:plant");
  const pump = own.addObject({ organizedBy: space.rootFolder.objects, browseName: "Pump" });
  for (let n = 0; n < plant.count; n++) {
    sensors.push(
      own.addAnalogDataItem({
        componentOf: pump,
        browseName: `T${n}`,
        nodeId: `s=Pump.T${n}`,
        dataType: "Double",
        engineeringUnits: opcua.standardUnits.degree_celsius,
        engineeringUnitsRange: { low: -100, high: 1000 },
      }),
    );
  }
  changed();
  await server.start();
  plant.certificate = server.certificateFile;
  server.on("create_session", () => plant.sessions++);
}

function changed() {
  const { Good, UncertainSensorNotAccurate } = opcua.StatusCodes;
  sensors.forEach((sensor, n) => {
    const status = plant.broken && n === 1 ? UncertainSensorNotAccurate : Good;
    sensor.setValueFromSource({ dataType: "Double", value: plant.values[n] }, status);
  });
}

plant.sessions = 0;
serve({ start, changed, report: () => ({ certificate: plant.certificate, sessions: plant.sessions }) });
