// SPDX-License-Identifier: UNLICENSED
pragma solidity ^0.8.28;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";

// Honest contracts that no decoder knows.

contract Counter {
    error TooHigh(uint256 count, uint256 limit);

    uint256 public count;

    function increment() external {
        count += 1;
    }

    function failWithReason() external {
        count += 1;
        revert("Counter: refused");
    }

    function failWithError() external {
        count += 1;
        revert TooHigh(count, 0);
    }
}

/// Takes exactly its price: in `token`, or in ether if that is the zero address.
contract Shop {
    IERC20 public immutable token;
    uint256 public immutable price;
    mapping(address buyer => uint256) public purchases;

    constructor(IERC20 token_, uint256 price_) {
        token = token_;
        price = price_;
    }

    function buy() external payable {
        bool inEther = address(token) == address(0);
        require(msg.value == (inEther ? price : 0), "Shop: wrong value");
        if (!inEther) token.transferFrom(msg.sender, address(this), price);
        purchases[msg.sender] += 1;
    }
}

interface Mintable {
    function mint(address to, uint256 amount) external;
}

/// Moves the caller's tokens as it is told.
contract Broker {
    function pay(IERC20 token, address to, uint256 amount) external {
        token.transferFrom(msg.sender, to, amount);
    }

    function trade(IERC20 sold, uint256 paid, Mintable bought, uint256 got, address to) external {
        sold.transferFrom(msg.sender, address(this), paid);
        bought.mint(to, got);
    }
}

/// Moves ether in the two ways that a simulation's logs get wrong.
contract Catcher {
    /// The ether reaches `to` in a frame that then reverts, so it stays here.
    function sendAndCatch(address to) external payable {
        try this.sendAndRevert{value: msg.value}(to) {} catch {}
    }

    function sendAndRevert(address to) external payable {
        (bool sent,) = to.call{value: msg.value}("");
        revert(sent ? "Catcher: undone" : "Catcher: not sent");
    }

    /// The ether reaches `to` without any call to it.
    function forwardBySelfdestruct(address payable to) external payable {
        selfdestruct(to);
    }
}
