"""Keystores that open quickly."""

import json

from eth_account import Account

PASSWORD = "correct-horse-battery"


def keystore_agent(folder, account, **more):
    """The configuration of an agent for which the firewall signs with `account`'s key."""
    keystore, password = folder / f"{account.address}.json", folder / "password"
    keystore.write_text(json.dumps(Account.encrypt(account.key, PASSWORD, "pbkdf2", iterations=2)))
    password.write_text(PASSWORD)
    return {"keystore": str(keystore), "password_file": str(password)} | more
