"""The official x402 resource server and facilitator, on loopback, settling on a World."""

import socket
import threading
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI
from x402 import x402FacilitatorSync, x402ResourceServer
from x402.http import FacilitatorConfig, HTTPFacilitatorClient, PaymentOption, RouteConfig
from x402.http.middleware.fastapi import PaymentMiddlewareASGI
from x402.mechanisms.evm.constants import X402_EXACT_PERMIT2_PROXY_ADDRESS
from x402.mechanisms.evm.exact.register import (
    register_exact_evm_facilitator,
    register_exact_evm_server,
)
from x402.mechanisms.evm.signers import FacilitatorWeb3Signer
from x402.schemas import AssetAmount, parse_payment_payload, parse_payment_requirements

from tests.support.contracts import deploy
from tests.support.envelopes import token_domain

NETWORK = "eip155:1"
PRICE = 10_000


@contextmanager
def _served(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join(30)


def _facilitator(world):
    signer = FacilitatorWeb3Signer(world.new_account().key.to_0x_hex(), world.url)
    facilitator, app = (
        register_exact_evm_facilitator(x402FacilitatorSync(), signer, NETWORK),
        FastAPI(),
    )

    @app.get("/supported")
    def supported():
        return facilitator.get_supported().model_dump(by_alias=True)

    @app.post("/{step}")
    def verify_or_settle(step: str, body: dict):
        payload = parse_payment_payload(body["paymentPayload"])
        terms = parse_payment_requirements(body["x402Version"], body["paymentRequirements"])
        work = {"verify": facilitator.verify, "settle": facilitator.settle}[step]
        return work(payload, terms).model_dump(by_alias=True)

    return app


@contextmanager
def market(world, stalls):
    """The server's URL. `stalls` maps a path to its payee, transfer method and seconds to pay."""
    stand_in = deploy(world, "WitnessedPayer", world.permit2.address)
    code = world.rpc("eth_getCode", stand_in.address, "latest")
    world.rpc("anvil_setCode", X402_EXACT_PERMIT2_PROXY_ADDRESS, code)
    domain = token_domain(world, world.usdc)

    def route(payee, method, seconds):
        extra = {
            "name": domain["name"],
            "version": domain["version"],
            "assetTransferMethod": method,
        }
        price = AssetAmount(amount=str(PRICE), asset=world.usdc.address, extra=extra)
        return RouteConfig(PaymentOption("exact", payee, price, NETWORK, seconds))

    with _served(_facilitator(world)) as facilitator_url:
        # Its default URL is a public host.
        server = x402ResourceServer(HTTPFacilitatorClient(FacilitatorConfig(url=facilitator_url)))
        register_exact_evm_server(server, NETWORK)
        routes, app = {f"GET {path}": route(*terms) for path, terms in stalls.items()}, FastAPI()
        app.add_middleware(PaymentMiddlewareASGI, routes=routes, server=server)
        app.get("/{path:path}")(lambda path: "the goods")
        with _served(app) as url:
            yield url
