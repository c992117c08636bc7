// Answers each line of standard input, `[action, ...arguments]`, with what viem makes of it.

import { createInterface } from "node:readline";
import * as viem from "viem";
import { signTransaction } from "viem/accounts";

const TYPES = ["legacy", "eip2930", "eip1559", "eip4844", "eip7702"];
const SMALL = ["chainId", "nonce", "yParity"];
const LARGE = /^(gas|value|gasPrice|max.*)$/;

function fromRpc(key, value) {
  if (key === "type") return TYPES[Number(value)];
  if (key === "r" || key === "s") return viem.toHex(BigInt(value), { size: 32 });
  if (SMALL.includes(key)) return Number(value);
  return LARGE.test(key) ? BigInt(value) : (value ?? undefined);
}

function toRpc(key, value) {
  if (key === "v") return undefined;
  if (key === "type") return viem.toHex(TYPES.indexOf(value));
  if (key === "r" || key === "s") return viem.toHex(value === "0x" ? 0n : BigInt(value));
  return typeof value === "number" || typeof value === "bigint" ? viem.toHex(value) : value;
}

const convert = (value, replace) => JSON.parse(JSON.stringify(value, replace));
const asText = (_, value) =>
  typeof value === "bigint" || typeof value === "number" ? String(value) : value;

function typed({ type, components }, value) {
  const array = type.match(/^(.*)\[\d*\]$/);
  if (array) return value.map((item) => typed({ type: array[1], components }, item));
  if (components) return components.map((member, index) => typed(member, value[index]));
  return type.includes("int") ? BigInt(value) : value;
}

const actions = {
  sign: (fields, privateKey) =>
    signTransaction({ privateKey, transaction: JSON.parse(JSON.stringify(fields), fromRpc) }),
  parse: async (raw) => ({
    ...convert(viem.parseTransaction(raw), toRpc),
    from: await viem.recoverTransactionAddress({ serializedTransaction: raw }),
    hash: viem.keccak256(raw),
  }),
  encode: (types, values) => {
    const components = viem.parseAbiParameters(types);
    return viem.encodeAbiParameters(components, typed({ type: "tuple", components }, values));
  },
  decode: (types, data) =>
    convert(viem.decodeAbiParameters(viem.parseAbiParameters(types), data), asText),
  digest: (data) => viem.hashTypedData(data),
};

for await (const line of createInterface({ input: process.stdin })) {
  const [action, ...given] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ result: await actions[action](...given) }));
  } catch (error) {
    console.log(JSON.stringify({ error: `${error.name}: ${error.shortMessage ?? error.message}` }));
  }
}
