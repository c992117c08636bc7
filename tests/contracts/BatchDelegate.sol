// SPDX-License-Identifier: UNLICENSED
pragma solidity ^0.8.28;

import {ERC7821} from "@openzeppelin/contracts/account/extensions/draft-ERC7821.sol";

/// An EIP-7702 delegate: the account runs a batch by calling its own `execute`.
contract BatchDelegate is ERC7821 {
    receive() external payable {}
}
