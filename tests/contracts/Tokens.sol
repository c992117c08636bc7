// SPDX-License-Identifier: UNLICENSED
pragma solidity ^0.8.28;

import {ERC1967Proxy} from "@openzeppelin/contracts/proxy/ERC1967/ERC1967Proxy.sol";
import {ERC1155} from "@openzeppelin/contracts/token/ERC1155/ERC1155.sol";
import {ERC20, IERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {ERC20Burnable} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Burnable.sol";
import {ERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Permit.sol";
import {ERC4626} from "@openzeppelin/contracts/token/ERC20/extensions/ERC4626.sol";
import {ERC3009} from "@openzeppelin/contracts/token/ERC20/extensions/draft-ERC3009.sol";
import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";
import {ShortString, ShortStrings} from "@openzeppelin/contracts/utils/ShortStrings.sol";

/// An ERC-20 with burning, EIP-2612 and EIP-3009, which anyone can mint.
contract Token is ERC20Burnable, ERC20Permit, ERC3009 {
    uint8 private immutable _decimals;

    constructor(string memory name_, string memory symbol_, uint8 decimals_)
        ERC20(name_, symbol_)
        ERC20Permit(name_)
    {
        _decimals = decimals_;
    }

    function decimals() public view override returns (uint8) {
        return _decimals;
    }

    function version() external view returns (string memory) {
        return _EIP712Version();
    }

    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }

    function increaseAllowance(address spender, uint256 added) external returns (bool) {
        _approve(msg.sender, spender, allowance(msg.sender, spender) + added);
        return true;
    }
}

/// Burns 1% of every transfer, out of what the recipient gets.
contract FeeToken is Token("Fee Token", "FEE", 18) {
    function _update(address from, address to, uint256 amount) internal override {
        uint256 fee = from == address(0) || to == address(0) ? 0 : amount / 100;
        if (fee > 0) super._update(from, address(0), fee);
        super._update(from, to, amount - fee);
    }
}

/// Emits Approval with the remaining allowance on transferFrom, as OpenZeppelin did before 5.0.
contract LoudToken is Token("Loud Token", "LOUD", 18) {
    function _approve(address owner, address spender, uint256 amount, bool) internal override {
        super._approve(owner, spender, amount, true);
    }
}

/// Returns its name and symbol as bytes32, like MKR.
contract Bytes32Token is Token("Bytes32 Token", "B32", 18) {
    function name() public pure override returns (string memory) {
        _returnWord("Bytes32 Token");
    }

    function symbol() public pure override returns (string memory) {
        _returnWord("B32");
    }

    function _returnWord(bytes32 word) private pure {
        assembly {
            mstore(0, word)
            return(0, 32)
        }
    }
}

/// Keeps its name and symbol in code, because a proxy's storage never saw the constructor.
contract TokenImplementation is Token {
    ShortString private immutable _shortSymbol;

    constructor(string memory name_, string memory symbol_, uint8 decimals_)
        Token(name_, symbol_, decimals_)
    {
        _shortSymbol = ShortStrings.toShortString(symbol_);
    }

    function name() public view override returns (string memory) {
        return _EIP712Name();
    }

    function symbol() public view override returns (string memory) {
        return ShortStrings.toString(_shortSymbol);
    }
}

/// A Token behind a proxy, like USDC: every call to it makes a delegatecall.
contract ProxiedToken is ERC1967Proxy {
    constructor(string memory name, string memory symbol, uint8 decimals)
        ERC1967Proxy(address(new TokenImplementation(name, symbol, decimals)), "")
    {}

    function _unsafeAllowUninitialized() internal pure override returns (bool) {
        return true;
    }
}

contract Nft is ERC721("Test NFT", "NFT") {
    function mint(address to, uint256 id) external {
        _mint(to, id);
    }
}

contract MultiToken is ERC1155("") {
    function mint(address to, uint256 id, uint256 amount) external {
        _mint(to, id, amount, "");
    }
}

contract Vault is ERC4626 {
    constructor(IERC20 asset_) ERC20("Vault Share", "SHARE") ERC4626(asset_) {}
}
