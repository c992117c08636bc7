// Compiles the Solidity files given as arguments, and prints their contracts as JSON, by name.
const { readFileSync } = require("node:fs");
const { basename } = require("node:path");
const solc = require("solc");

const sources = {};
const outputSelection = {};
for (const path of process.argv.slice(2)) {
  sources[basename(path)] = { content: readFileSync(path, "utf8") };
  outputSelection[basename(path)] = { "*": ["abi", "evm.bytecode.object"] };
}

const settings = { evmVersion: "cancun", optimizer: { enabled: true }, outputSelection };
const input = JSON.stringify({ language: "Solidity", sources, settings });
const readImport = (path) => ({ contents: readFileSync(require.resolve(path), "utf8") });
const output = JSON.parse(solc.compile(input, { import: readImport }));

const errors = (output.errors ?? []).filter((error) => error.severity === "error");
if (errors.length > 0) {
  console.error(errors.map((error) => error.formattedMessage).join("\n"));
  process.exitCode = 1;
} else {
  console.log(JSON.stringify(Object.assign({}, ...Object.values(output.contracts))));
}
