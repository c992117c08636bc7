"""The yardstick: an aiohttp and uvloop proxy that checks nothing. Arguments: port, upstream."""

import sys

import aiohttp
import uvloop
from aiohttp import web

JSON = {"Content-Type": "application/json"}


async def make_app(upstream):
    session = aiohttp.ClientSession()

    async def relay(request):
        async with session.post(upstream, data=await request.read(), headers=JSON) as response:
            return web.Response(body=await response.read(), headers=JSON)

    app = web.Application()
    app.router.add_post("/", relay)
    return app


if __name__ == "__main__":
    port, upstream = sys.argv[1:]
    loop = uvloop.new_event_loop()
    web.run_app(
        make_app(upstream), host="127.0.0.1", port=int(port), access_log=None, print=None, loop=loop
    )
