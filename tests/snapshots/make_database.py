"""Saves a database of the current format: `python -m tests.snapshots.make_database`.

Run it once for each release that adds a migration, and never replace an earlier one.
"""

import json
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

from firewall.issuer import load_issuer
from firewall.store.database import FILE_NAME, migrations
from tests.support.anvil import Anvil
from tests.support.contracts import deploy
from tests.support.daemon import Firewall, Refused
from tests.support.envelopes import (
    MAX,
    approval,
    authorized_transfer,
    movement,
    payment,
    signature_envelope,
    stranger,
    token_terms,
)


def populate(firewall, anvil):
    token, payer, shop = (
        deploy(anvil, "Token", "USD Coin", "USDC", 6),
        anvil.accounts[1],
        stranger(),
    )
    anvil.send(token.functions.mint(payer.address, 1000))
    firewall.mandate(**token_terms(anvil, token, daily="100", hold_above="50"))

    def pay(amount, account=payer):
        return payment(anvil, account, stranger(), amount, token)

    firewall.carry_out(payer, pay(5))
    firewall.carry_out(payer, approval(anvil, payer, token, shop, 7))
    message = authorized_transfer(anvil, token, payer, shop, 3, int(time.time()) + 900)
    firewall.validate(signature_envelope(anvil, payer, message, [movement(token, payer, shop, 3)]))
    firewall.operator("reject", intent_id=firewall.validate(pay(60))["intentId"], note="too much")
    firewall.validate(pay(55))
    with suppress(Refused):
        firewall.validate(approval(anvil, payer, token, shop, MAX))
    anvil.rpc("evm_setAutomine", False)
    firewall.send(payer, firewall.validate(pay(11)))
    firewall.validate(pay(13))
    firewall.operator("trip", agent="other", note="a drill")


def main():
    target = Path(__file__).with_name(f"database-{len(migrations())}")
    target.mkdir()
    with tempfile.TemporaryDirectory() as folder, Anvil() as anvil:
        firewall = Firewall(
            Path(folder), anvil.url, agents={"default": {}, "other": {"token": "t"}}
        )
        try:
            populate(firewall, anvil)
            shown = {action: firewall.operator(action) for action in ("intents", "mandates")}
            shown |= {"at": int(time.time()), "breakers": firewall.breakers}
        finally:
            firewall.stop()
        shown["issuer"] = load_issuer(firewall.state_dir).did
        with closing(sqlite3.connect(firewall.state_dir / FILE_NAME)) as db:
            stamps = [
                f"PRAGMA {name}={db.execute(f'PRAGMA {name}').fetchone()[0]};"
                for name in ("application_id", "user_version")
            ]
            (target / "state.sql").write_text("\n".join([*stamps, *db.iterdump(), ""]))
    (target / "shown.json").write_text(json.dumps(shown, indent=1) + "\n")


if __name__ == "__main__":
    main()
