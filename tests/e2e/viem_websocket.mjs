// Usage: node viem_websocket.mjs URL PRIVATE_KEY ENVELOPE. Prints what happened, as JSON.
import { createWalletClient, publicActions, webSocket } from "viem";
import { privateKeyToAccount } from "viem/accounts";

const [url, key, envelope] = process.argv.slice(2);
const account = privateKeyToAccount(key);
const transport = webSocket(url, { retryCount: 0 });
const client = createWalletClient({ account, transport }).extend(publicActions);

const head = new Promise((resolve, reject) =>
  client.watchBlockNumber({ poll: false, onBlockNumber: resolve, onError: reject }),
);
const refusal = await client
  .sendTransaction({ chain: null, to: account.address, value: 1n })
  .catch((error) => error.details);

const verdict = await client.request({
  method: "firewall_validate",
  params: [JSON.parse(envelope)],
});
const { transaction } = verdict.transactions[0];
const hash = await client.sendRawTransaction({
  serializedTransaction: await account.signTransaction({
    to: transaction.to,
    data: transaction.data,
    chainId: Number(transaction.chainId),
    nonce: Number(transaction.nonce),
    gas: BigInt(transaction.gas),
    value: BigInt(transaction.value),
    maxFeePerGas: BigInt(transaction.maxFeePerGas),
    maxPriorityFeePerGas: BigInt(transaction.maxPriorityFeePerGas),
  }),
});

console.log(JSON.stringify({ refusal, hash, head: Number(await head) }));
process.exit(0);
