import { Contract, JsonRpcProvider, MaxUint256, Wallet } from "ethers";

import { failure, main } from "./harness.mjs";

const ERC20 = [
  "function balanceOf(address) view returns (uint256)",
  "function transfer(address, uint256) returns (bool)",
  "function approve(address, uint256) returns (bool)",
];

// Its cache would give two quick sends the same nonce, on any node.
const connect = (url) => new JsonRpcProvider(url, undefined, { cacheTimeout: -1, pollingInterval: 50 });

function readAll(provider, { token, holder, counter, counterAbi, hash }) {
  const revert = (name) =>
    failure(new Contract(counter, counterAbi, provider)[name].staticCall(), (error) => ({
      raw: error.data,
      name: error.revert.name,
    }));
  return Promise.all([
    new Contract(token, ERC20, provider).balanceOf(holder),
    revert("failWithReason"),
    revert("failWithError"),
    failure(provider.getBalance(holder, 999), (error) => error.error),
    provider.getNetwork(),
    provider.getBlock("latest", true),
    provider.getTransaction(hash),
    provider.getTransactionReceipt(hash),
    provider.getLogs({ address: token, fromBlock: 0 }),
    provider.getFeeData(),
    provider.estimateGas({ from: holder, to: holder, value: 1n }),
  ]);
}

await main({
  read: (given) => Promise.all(given.urls.map((url) => readAll(connect(url), given))),

  async send({ url, key, token, payee }) {
    const wallet = new Wallet(key, connect(url));
    const erc20 = new Contract(token, ERC20, wallet);
    await (await wallet.sendTransaction({ to: payee, value: 5n })).wait();
    await (await erc20.transfer(payee, 7n)).wait();
    return failure(erc20.approve(payee, MaxUint256), (error) => error.message);
  },
});
