// Pays a token with viem: `node with_viem.mjs TOKEN PAYEE AMOUNT`.
// FIREWALL_URL is the agent's RPC URL. Set PRIVATE_KEY only if the firewall does not sign for it.

import { createWalletClient, encodeFunctionData, erc20Abi, formatTransaction, http } from "viem";
import { publicActions, RpcRequestError } from "viem";
import { privateKeyToAccount } from "viem/accounts";

const [token, payee, amount] = process.argv.slice(2);
const { FIREWALL_URL, PRIVATE_KEY } = process.env;
if (!FIREWALL_URL) throw new Error("set FIREWALL_URL");
const client = createWalletClient({ transport: http(FIREWALL_URL) }).extend(publicActions);
const account = PRIVATE_KEY ? privateKeyToAccount(PRIVATE_KEY) : (await client.getAddresses())[0];
const from = account.address ?? account;

const read = (functionName) => client.readContract({ address: token, abi: erc20Abi, functionName });
const [symbol, decimals] = await Promise.all([read("symbol"), read("decimals")]);
const data = encodeFunctionData({ abi: erc20Abi, functionName: "transfer", args: [payee, BigInt(amount)] });
const envelope = {
  $schema: "https://txkit.dev/schemas/v0.1/envelope.json",
  kind: "evm-tx",
  id: crypto.randomUUID(),
  issuedAt: new Date().toISOString(),
  content: {
    chain: `eip155:${await client.getChainId()}`,
    from,
    calls: [{ to: token, data }],
    validity: { notAfter: Math.floor(Date.now() / 1000) + 3600 },
    description: { short: `Pay ${payee}`, action: "transfer" },
    metadata: {
      protocol: "erc20",
      tokenMovements: [{ kind: "transfer", standard: "erc20", token, symbol, decimals, amount, from, to: payee }],
      counterparties: [],
    },
  },
};

try {
  const verdict = await client.request({ method: "firewall_validate", params: [envelope] });
  if (verdict.decision === "hold") throw new Error(`${verdict.intentId} waits for approval`);
  const transaction = formatTransaction(verdict.transactions[0].transaction);
  const hash = await client.sendTransaction({ ...transaction, account, chain: null });
  console.log("paid in", (await client.waitForTransactionReceipt({ hash })).transactionHash);
} catch (error) {
  const refusal = error.walk?.((cause) => cause instanceof RpcRequestError);
  console.error(refusal ? `${refusal.details} (retry: ${refusal.data?.retry})` : error.message);
  process.exitCode = 1;
}
