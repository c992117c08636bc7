import { createWalletClient, defineChain, erc20Abi, http } from "viem";
import { formatTransaction, maxUint256, publicActions, RpcRequestError } from "viem";
import { privateKeyToAccount } from "viem/accounts";

import { failure, main } from "./harness.mjs";

function connect(url, key) {
  const chain = defineChain({
    id: 31337,
    name: "Local",
    nativeCurrency: { name: "Ether", symbol: "ETH", decimals: 18 },
    rpcUrls: { default: { http: [url] } },
  });
  const transport = http(url, { batch: true, timeout: 60_000 });
  const account = key && privateKeyToAccount(key);
  return createWalletClient({ account, chain, transport, pollingInterval: 50 }).extend(publicActions);
}

function refusal(error) {
  const { code, data } = error.walk((cause) => cause instanceof RpcRequestError);
  return { number: code, code: data.code, shown: error.message };
}

function readAll(client, { token, holder, counter, counterAbi, hash }) {
  const revert = (functionName) =>
    failure(client.readContract({ address: counter, abi: counterAbi, functionName }), (error) => {
      const { raw, data } = error.walk((cause) => cause.name === "ContractFunctionRevertedError");
      return { raw, name: data.errorName };
    });
  const erc20 = { address: token, abi: erc20Abi };
  return Promise.all([
    client.readContract({ ...erc20, functionName: "balanceOf", args: [holder] }),
    revert("failWithReason"),
    revert("failWithError"),
    failure(client.getBalance({ address: holder, blockNumber: 999n }), (error) => error.details),
    client.getChainId(),
    client.getBlock({ includeTransactions: true }),
    client.getTransactionReceipt({ hash }),
    client.getContractEvents({ ...erc20, fromBlock: 0n }),
    client.getFeeHistory({ blockCount: 2, rewardPercentiles: [50] }),
    client.estimateFeesPerGas(),
    client.estimateGas({ account: holder, to: holder, value: 1n }),
    client.getProof({ address: token, storageKeys: [] }),
  ]);
}

await main({
  read: (given) => Promise.all(given.urls.map((url) => readAll(connect(url), given))),

  async validateAndSend({ url, key, honest, lie }) {
    const client = connect(url, key);
    const validate = (envelope) => client.request({ method: "firewall_validate", params: [envelope] });
    const verdict = await validate(honest);
    const transaction = formatTransaction(verdict.transactions[0].transaction);
    const hash = await client.sendTransaction(transaction);
    const { status } = await client.waitForTransactionReceipt({ hash });
    const unvalidated = client.sendTransaction({ to: transaction.from, value: 1n });
    return {
      verdict,
      status,
      bare: await failure(unvalidated, refusal),
      lie: await failure(validate(lie), refusal),
    };
  },

  async send({ url, key, token, payee }) {
    const client = connect(url, key);
    const write = (functionName, amount) =>
      client.writeContract({ address: token, abi: erc20Abi, functionName, args: [payee, amount] });
    await client.waitForTransactionReceipt({ hash: await client.sendTransaction({ to: payee, value: 5n }) });
    await client.waitForTransactionReceipt({ hash: await write("transfer", 7n) });
    return (await failure(write("approve", maxUint256), refusal)).shown;
  },
});
