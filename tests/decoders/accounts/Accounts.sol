// SPDX-License-Identifier: UNLICENSED
pragma solidity ^0.8.28;

import {AccountERC7579} from "@openzeppelin/contracts/account/extensions/draft-AccountERC7579.sol";
import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {Multicall} from "@openzeppelin/contracts/utils/Multicall.sol";

/// An EIP-7702 delegate that takes any caller for one of its executors.
contract ModularDelegate is AccountERC7579 {
    function _checkModule(uint256, address, bytes calldata) internal view override {}
}

contract BatchingToken is ERC20("Batching Token", "BAT"), Multicall {
    constructor(address holder) {
        _mint(holder, 100);
    }
}
