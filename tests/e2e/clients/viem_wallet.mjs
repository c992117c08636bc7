// viem as an agent with no key: its account is an address, and the firewall is its wallet.

import { createWalletClient, encodeAbiParameters, encodeFunctionData, encodePacked } from "viem";
import { erc20Abi, http, parseAbi, parseAbiParameters, publicActions } from "viem";
import { mainnet } from "viem/chains";
import { createSiweMessage } from "viem/siwe";

import { failure, main } from "./harness.mjs";

const PERMIT2_PERMIT_THEN_V3_SWAP = "0x0a00";

async function connect(url) {
  const chain = { ...mainnet, rpcUrls: { default: { http: [url] } } };
  const options = { chain, transport: http(url, { timeout: 60_000 }), pollingInterval: 100 };
  const [account] = await createWalletClient(options).getAddresses();
  return createWalletClient({ ...options, account }).extend(publicActions);
}

function swapCall({ router, usdc, dai, fee, sold, minimum, permit }, me, signature) {
  const { details, spender, sigDeadline } = permit.message;
  const inputs = [
    encodeAbiParameters(parseAbiParameters("((address,uint160,uint48,uint48),address,uint256),bytes"), [
      [Object.values(details), spender, sigDeadline],
      signature,
    ]),
    encodeAbiParameters(parseAbiParameters("address,uint256,uint256,bytes,bool"), [
      me,
      BigInt(sold),
      BigInt(minimum),
      encodePacked(["address", "uint24", "address"], [usdc, fee, dai]),
      true,
    ]),
  ];
  const abi = parseAbi(["function execute(bytes, bytes[], uint256)"]);
  return { to: router, data: encodeFunctionData({ abi, args: [PERMIT2_PERMIT_THEN_V3_SWAP, inputs, sigDeadline] }) };
}

await main({
  // `envelopes` is absent for an agent set to judge. Each lacks what only the agent knows.
  async live({ url, envelopes, payee, swap }) {
    const client = await connect(url);
    const me = client.account.address;
    const mined = async (hash) => (await client.waitForTransactionReceipt({ hash })).status;
    const declare = async (name, more) => {
      if (!envelopes) return;
      const envelope = { ...envelopes[name], content: { ...envelopes[name].content, ...more } };
      await client.request({ method: "firewall_validate", params: [envelope] });
    };
    const write = (functionName, ...args) =>
      client.writeContract({ address: swap.usdc, abi: erc20Abi, functionName, args });

    await declare("payment");
    const paid = await mined(await write("transfer", payee, 5n));
    await declare("approval");
    await mined(await write("approve", swap.permit.domain.verifyingContract, BigInt(swap.sold)));
    await declare("permit");
    const call = swapCall(swap, me, await client.signTypedData(swap.permit));
    await declare("swap", { calls: [call] });
    const swapped = await mined(await client.sendTransaction(call));

    const site = { domain: "app.example", nonce: "abcd1234" };
    const message = createSiweMessage({ ...site, address: me, chainId: 1, uri: "https://app.example", version: "1" });
    await declare("signIn", { messageText: message });
    const signature = await client.signMessage({ message });
    const signedIn = await client.verifySiweMessage({ ...site, message, signature });

    const forEver = structuredClone(swap.permit);
    Object.assign(forEver.message.details, { amount: 2n ** 160n - 1n, nonce: 1 });
    return { paid, swapped, signedIn, refused: await failure(client.signTypedData(forEver), (error) => error.details) };
  },

  async sendCalls({ url, batches }) {
    const client = await connect(url);
    const outcomes = [];
    for (const batch of batches) {
      const calls = batch.calls.map((call) => ({ ...call, value: BigInt(call.value) }));
      outcomes.push(
        await client.sendCalls({ ...batch, calls }).then(
          ({ id }) => client.waitForCallsStatus({ id }),
          (error) => ({ error: error.cause.name, details: error.details }),
        ),
      );
    }
    return { capabilities: await client.getCapabilities(), outcomes };
  },
});
