// node-redis and ioredis, with their default settings. Usage: node check_node.js SOCKET
const assert = require("node:assert");
const { createClient } = require("redis");
const Redis = require("ioredis");

async function main(path) {
  const first = await createClient({ socket: { path } }).connect();
  await first.set("node", "banana");
  assert.strictEqual(await first.sendCommand(["SA.COUNT", "node", "an"]), 2);
  assert.deepStrictEqual(await first.multi().append("node", "s").strLen("node").exec(), [7, 7]);
  await first.close();

  const second = new Redis({ path });
  assert.deepStrictEqual(await second.call("SA.LOCATE", "node", "an"), [1, 3]);
  await assert.rejects(second.call("SA.COUNT", "absent", "an"), /NOKEY/);
  await second.quit();
}

main(process.argv[2]).then(() => console.log("done"));
