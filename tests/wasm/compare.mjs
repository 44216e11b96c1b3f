// The module must give the bytes of the native command. `check` builds both, and runs this from the root.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import pgm from "../../target/wasm/pgm_wasm_test.js";

const ask = (bytes, settings = {}) => Buffer.from(pgm.query(bytes, JSON.stringify(settings))).toString();
const native = (...words) => execFileSync("target/debug/pgm", words.map(String), { encoding: "utf8" });
const asia = readFileSync("networks/asia.json");

const sampled = (method) => ({ method, seed: 7, samples: 20000 });
for (const [network, settings] of [
  ["diagnosis", { method: "exact" }],
  ["grid", { method: "exact" }],
  ["sprinkler", sampled("logic")],
  ["diagnosis", sampled("likelihood-weighting")],
  ["diagnosis", sampled("guided-importance")],
  ["grid", sampled("gibbs")],
  ["grid", sampled("blocked-gibbs")],
  ["grid", sampled("tempering")],
]) {
  test(`${settings.method} on ${network} gives the native bytes`, () => {
    const path = `networks/${network}.json`;
    const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
    assert.equal(ask(readFileSync(path), settings), native("query", path, "--format", "json", ...flags));
  });
}

// With numbers, only agreement within the error bars is promised between platforms.
test("NUTS agrees with the native answer", () => {
  const input = ask(readFileSync("networks/depots.json"), sampled("hmc"));
  writeFileSync("target/wasm/depots.json", input);
  native("check", "networks/depots.json", "target/wasm/depots.json");
});

test("a time limit ends a run", () => {
  assert.ok(JSON.parse(ask(asia, { method: "likelihood-weighting", time_limit: 1 })).samples > 0);
});

test("UTF-8 may have a byte-order mark", () => {
  assert.equal(ask(Buffer.from(`\ufeff${asia}`)), ask(asia));
});

test("input that needs a feature gets an error that names it", () => {
  for (const [bytes, feature] of [
    [Buffer.from("network unknown {}"), "formats"],
    [Buffer.from("<smile/>"), "formats"],
    [gzipSync(asia), "gzip"],
    [Buffer.from(asia.toString(), "utf16le"), "encodings"],
    [Buffer.from('{"name": "Fuß"}', "latin1"), "encodings"],
  ]) {
    assert.throws(() => ask(bytes), new RegExp(`needs the cargo feature "${feature}"`));
  }
});
