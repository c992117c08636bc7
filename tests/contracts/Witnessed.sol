// SPDX-License-Identifier: UNLICENSED
pragma solidity ^0.8.28;

struct Permitted {
    address token;
    uint256 amount;
}

struct OneTimePermit {
    Permitted permitted;
    uint256 nonce;
    uint256 deadline;
}

struct Delivery {
    address to;
    uint256 amount;
}

interface WitnessedTransfers {
    function permitWitnessTransferFrom(
        OneTimePermit calldata, Delivery calldata, address, bytes32, string calldata, bytes calldata
    ) external;
}

/// Stands in for x402's Permit2 proxy, which its packages do not ship. Permit2 checks the signature.
contract WitnessedPayer {
    struct Witness {
        address to;
        uint256 validAfter;
    }

    string private constant WITNESS = "Witness(address to,uint256 validAfter)";
    WitnessedTransfers private immutable _permit2;

    constructor(WitnessedTransfers permit2) {
        _permit2 = permit2;
    }

    function settle(OneTimePermit calldata permit, address payer, Witness calldata witness, bytes memory signature)
        external
    {
        _permit2.permitWitnessTransferFrom(
            permit,
            Delivery(witness.to, permit.permitted.amount),
            payer,
            keccak256(abi.encode(keccak256(bytes(WITNESS)), witness)),
            string.concat("Witness witness)TokenPermissions(address token,uint256 amount)", WITNESS),
            signature
        );
    }
}
