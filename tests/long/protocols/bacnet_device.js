// A device built on @bacnet-js/client. It only ever answers whoever asked, on loopback.
const bacnet = require("@bacnet-js/client");
const { plant, serve } = require("./plant");

const { ApplicationTag: Tag, PropertyIdentifier: Property, ObjectType, ErrorClass, ErrorCode } = bacnet;
const DEVICE = { type: ObjectType.DEVICE, instance: 77 };
const CELSIUS = 62;

// With `first`, the same names go to other instances, as after a new program is loaded.
function read({ type, instance }, { id, index }) {
  const first = plant.first ?? 0;
  const n = instance - first;
  let known;
  if (type === DEVICE.type && instance === DEVICE.instance) {
    const listed = { type: ObjectType.ANALOG_INPUT, instance: first + index - 1 };
    known = {
      [Property.OBJECT_NAME]: [Tag.CHARACTER_STRING, "Boiler"],
      [Property.MAX_APDU_LENGTH_ACCEPTED]: [Tag.UNSIGNED_INTEGER, 1476],
      [Property.OBJECT_LIST]: index ? [Tag.OBJECTIDENTIFIER, listed] : [Tag.UNSIGNED_INTEGER, plant.count],
    };
  } else if (type === ObjectType.ANALOG_INPUT && n >= 0 && n < plant.count) {
    const flags = plant.broken && n === 1 ? [bacnet.StatusFlags.FAULT] : [];
    known = {
      [Property.OBJECT_NAME]: [Tag.CHARACTER_STRING, `T${n}`],
      [Property.PRESENT_VALUE]: [Tag.REAL, plant.values[n]],
      [Property.STATUS_FLAGS]: [Tag.BIT_STRING, new bacnet.StatusFlagsBitString(...flags)],
      [Property.UNITS]: [Tag.ENUMERATED, CELSIUS],
    };
  }
  if (known?.[id]) return { type: known[id][0], value: known[id][1] };
  const errorClass = known ? ErrorClass.PROPERTY : ErrorClass.OBJECT;
  const errorCode = known ? ErrorCode.UNKNOWN_PROPERTY : ErrorCode.UNKNOWN_OBJECT;
  return { value: { type: "BacnetError", errorClass, errorCode } };
}

async function start() {
  const loopback = { interface: "127.0.0.1", broadcastAddress: "127.0.0.1" };
  const client = new bacnet.default({ port: Number(process.argv[2]), ...loopback });
  client.on("whoIs", ({ header }) => client.iAmResponse(header.sender, DEVICE.instance, 3, 0));
  client.on("readProperty", ({ header, service, invokeId, payload: { objectId, property } }) => {
    const found = read(objectId, property);
    const { errorClass, errorCode } = found.value;
    if (errorCode) client.errorResponse(header.sender, service, invokeId, errorClass, errorCode);
    else client.readPropertyResponse(header.sender, invokeId, objectId, property, found);
  });
  client.on("readPropertyMultiple", ({ header, invokeId, payload }) => {
    const results = payload.properties.map(({ objectId, properties }) => ({
      objectId,
      values: properties.map((property) => ({ property, value: [read(objectId, property)] })),
    }));
    client.readPropertyMultipleResponse(header.sender, invokeId, results);
  });
  await new Promise((listening) => client.on("listening", listening));
}

serve({ start });
