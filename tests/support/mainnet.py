"""Where the published contracts live on Ethereum mainnet.

Sources: @uniswap/sdk-core, @uniswap/universal-router-sdk, @uniswap/v4-periphery (Permit2),
Uniswap/v3-periphery's deploys.md (SwapRouter), @safe-global/safe-deployments, viem (Multicall3,
the EntryPoints, Simple7702Account) and permissionless (the SimpleAccount factories).
"""

from eth_utils import to_checksum_address

ZERO_ADDRESS = "0x" + "00" * 20

_ADDRESSES = {
    "WETH9": "0xC02aaA39b223FE8D0A0e5C4F27eAD9083C756Cc2",
    "Permit2": "0x000000000022D473030F116dDEE9F6B43aC78BA3",
    "Multicall3": "0xca11bde05977b3631167028862be2a173976ca11",
    "UniswapV2Factory": "0x5C69bEe701ef814a2B6a3EDD4B1652CB9cc5aA6f",
    "UniswapV2Router02": "0x7a250d5630B4cF539739dF2C5dAcb4c659F2488D",
    "UniswapV3Factory": "0x1F98431c8aD98523631AE4a59f267346ea31F984",
    "NonfungiblePositionManager": "0xC36442b4a4522E871399CD717aBDD847Ab11FE88",
    "SwapRouter": "0xE592427A0AEce92De3Edee1F18E0157C05861564",
    "SwapRouter02": "0x68b3465833fb72A70ecDF485E0e4C7bD8665Fc45",
    "PoolManager": "0x000000000004444c5dc75cB358380D2e3dE08A90",
    "UniversalRouter": "0x66a9893cc07d91d95644aedd05d03f95e1dba8af",  # version 2.0
    "Safe": "0x41675C099F32341bf84BFc5382aF534df5C7461a",
    "SafeProxyFactory": "0x4e1DCf7AD4e460CfD30791CCC4F9c8a4f820ec67",
    "MultiSend": "0x38869bf66a61cF6bDB996A6aE40D5853Fd43B526",
    "MultiSendCallOnly": "0x9641d764fc13c8B624c04430C7356C1C7C8102e2",
    "CompatibilityFallbackHandler": "0xfd0732Dc9E303f09fCEf3a7388Ad10A83459Ec99",
    "EntryPoint-0.6": "0x5FF137D4b0FDCD49DcA30c7CF57E578a026d2789",
    "EntryPoint-0.7": "0x0000000071727De22E5E9d8BAf0edAc6f37da032",
    "EntryPoint-0.8": "0x4337084D9E255Ff0702461CF8895CE9E3b5Ff108",
    "SimpleAccountFactory-0.6": "0x9406Cc6185a346906296840746125a0E44976454",
    "SimpleAccountFactory-0.7": "0x91E60e0613810449d098b0b5Ec8b51A0FE8c8985",
    "SimpleAccountFactory-0.8": "0x13E9ed32155810FDbd067D4522C492D6f68E5944",
    "Simple7702Account": "0xe6Cae83BdE06E4c305530e199D7217f42808555B",
}
MAINNET = {name: to_checksum_address(address) for name, address in _ADDRESSES.items()}
