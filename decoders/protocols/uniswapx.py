"""UniswapX's Dutch and priority reactors, which fill orders. Addresses: @uniswap/uniswapx-sdk.

They share one name because each gives Permit2 its own order type, so none can spend an order
meant for another. That is not known of the relay and hybrid reactors, which are left out.
"""

from decoders.contract import Contract

UNISWAPX = Contract(
    "uniswapx",
    {
        1: [
            "0x6000da47483062A0D734Ba3dc7576Ce6A0B645C4",
            "0x00000011F84B9aa48e5f8aA8B9897600006289Be",
            "0x0000000015757c461808EA25Eb309638B62681cf",
        ],
        10: ["0x000000000923439A92daE8930613568824108631"],
        56: ["0x00000000a55e50C71b70Db3C8B58749cd1E18eB2"],
        130: [
            "0x000000005aF66799D1a6317714D66800f9CA1406",
            "0x00000006021a6Bce796be7ba509BBBA71e956e37",
        ],
        137: [
            "0x6000da47483062A0D734Ba3dc7576Ce6A0B645C4",
            "0x00000000bAB6E234db8AD638B6A6395b7c499Bc4",
        ],
        143: ["0x000000000Ac008F7e07210CFb6648e40249232c2"],
        196: ["0x000000005aF66799D1a6317714D66800f9CA1406"],
        480: ["0x00000000d714EA34028930b762E96bFBe50F42C2"],
        1868: ["0x000000005aF66799D1a6317714D66800f9CA1406"],
        4217: ["0x00000000fc1E66C9f582566EAd00108e55F1c0C6"],
        4663: ["0x000000007A1C8e570011EeDF86A2A35593013cBA"],
        5042: ["0x0000000015134054eA82AE0bb9fda66b36402C36"],
        8453: [
            "0x000000008a8330B5d1F43A62Bf4C673A49f27ba0",
            "0x000000001Ec5656dcdB24D90DFa42742738De729",
        ],
        42161: [
            "0x1bd1aAdc9E230626C44a139d7E70d842749351eb",
            "0xB274d5F4b833b61B340b654d600A864fB604a87c",
        ],
        42220: ["0x00000000B8077fdf2281A80bE96f6c282B5d943A"],
        43114: ["0x00000000862cCF095823fc7576Fa6C7e6b7385ef"],
        57073: ["0x000000007A1C8e570011EeDF86A2A35593013cBA"],
        81457: ["0x0000000086f50C5E1a2500602183D4390A7FFc98"],
        7777777: ["0x000000002C9A3812e15cf233190992E9a57EDB56"],
        11155111: [
            "0xD6c073F2A3b676B8f9002b276B618e0d8bA84Fad",
            "0x0e22B6638161A89533940Db590E67A52474bEBcd",
        ],
    },
)
