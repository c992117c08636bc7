"""The HTTP client, against servers that answer in every legal way and some illegal ones."""

import asyncio
import datetime
import gzip
import ssl
import tracemalloc

import pytest
import uvloop
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from firewall.node import connection
from firewall.node.errors import NodeUnavailable
from firewall.node.upstream import Upstream

BODY = b'{"result":"0x1"}'
OK = b"HTTP/1.1 200 OK\r\n"
HANG_UP = object()


def sized(body, headers=b""):
    return OK + headers + b"Content-Length: %d\r\n\r\n%b" % (len(body), body)


def exchange(script, count=1, url="http://127.0.0.1:{port}", tls=None):
    """Posts `count` times. Each entry of `script` is the writes that answer one request."""
    heads, peers, script = [], set(), iter(script)

    async def handle(reader, writer):
        try:
            while True:
                heads.append(await reader.readuntil(b"\r\n\r\n{}"))
                peers.add(writer.get_extra_info("peername"))
                for piece in next(script):
                    if piece is HANG_UP:
                        return
                    writer.write(piece)
                    await writer.drain()
                    await asyncio.sleep(0.005)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            writer.close()

    async def main():
        server = await asyncio.start_server(handle, "127.0.0.1", 0, ssl=tls)
        upstream = Upstream(url.format(port=server.sockets[0].getsockname()[1]))
        outcomes = []
        for _ in range(count):
            try:
                reply = await upstream.post(b"{}", 0.5)
                rest = [len(piece) async for piece in reply.rest] if reply.rest else None
                outcomes.append(len(reply.start) + sum(rest) if rest else reply.start)
            except NodeUnavailable as failure:
                outcomes.append(failure.cause.replace(upstream.name, "it"))
            await asyncio.sleep(0.02)
        await upstream.close()
        server.close()
        return outcomes

    return uvloop.run(main()), heads, len(peers)


@pytest.mark.parametrize(
    "writes",
    [
        [sized(BODY)],
        [bytes([byte]) for byte in sized(BODY)],
        [
            OK + b"Transfer-Encoding: chunked\r\n\r\n",
            b'5\r\n{"res\r\n',
            b'b\r\nult":"0x1"}\r\n0\r\n\r\n',
        ],
        [b"HTTP/1.0 200 OK\r\n\r\n", BODY, HANG_UP],
        [b"HTTP/1.1 103 Early Hints\r\n\r\n", sized(BODY)],
        [sized(gzip.compress(BODY), b"Content-Encoding: gzip\r\n")],
        [bytes([byte]) for byte in sized(gzip.compress(BODY), b"Content-Encoding: gzip\r\n")],
    ],
    ids=["sized", "by the byte", "chunked", "until close", "interim", "gzip", "gzip by the byte"],
)
def test_every_framing_gives_the_body(writes):
    assert exchange([writes, writes], 2)[0] == [BODY, BODY]


@pytest.mark.parametrize(
    ("writes", "cause"),
    [
        ([sized(BODY)[:-3], HANG_UP], "the connection to it broke"),
        ([b"SSH-2.0-OpenSSH\r\n"], "the connection to it broke"),
        ([OK + b"X: " + b"x" * 100_000], "the connection to it broke"),
        ([sized(BODY, b"Content-Encoding: gzip\r\n")], "the connection to it broke"),
        ([sized(BODY)[:-3]], "it did not answer within 0.5 s"),
        ([], "it did not answer within 0.5 s"),
    ],
    ids=["cut short", "not HTTP", "endless head", "bad gzip", "stalled", "silent"],
)
def test_a_bad_reply_fails_and_the_next_request_is_clean(writes, cause):
    assert exchange([writes, [sized(BODY)]], 2)[0] == [cause, BODY]


def test_a_connection_is_kept_and_one_that_the_server_dropped_is_replaced():
    outcomes, _, connections = exchange([[sized(BODY)], [sized(BODY)], [HANG_UP], [sized(BODY)]], 3)
    assert (outcomes, connections) == ([BODY] * 3, 2)


def test_a_reply_that_nobody_asked_for_answers_nothing():
    outcomes, _, _ = exchange([[sized(BODY), sized(b"stale")], [sized(b"fresh")]], 2)
    assert outcomes == [BODY, b"fresh"]


def test_failures_do_not_use_up_the_pool(monkeypatch):
    monkeypatch.setattr(connection, "_MOST_CONNECTIONS", 1)
    outcomes, _, _ = exchange([[HANG_UP], [sized(BODY)[:-3], HANG_UP], [sized(BODY)]], 3)
    assert outcomes[-1] == BODY


def test_a_compressed_giant_is_inflated_piece_by_piece():
    size = 50 * 2**20
    writes = [sized(gzip.compress(bytes(size)), b"Content-Encoding: gzip\r\n")]
    tracemalloc.start()
    outcomes, _, _ = exchange([writes])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (outcomes, peak < 5 * 2**20) == ([size], True)


def test_the_urls_path_query_and_credentials_are_sent():
    _, (head,), _ = exchange([[sized(BODY)]], url="http://me:p%40ss@127.0.0.1:{port}/v3/k%20y?a=b")
    assert head.startswith(b"POST /v3/k%20y?a=b HTTP/1.1\r\nHost: 127.0.0.1:")
    assert b"Authorization: Basic bWU6cEBzcw==\r\n" in head


@pytest.mark.parametrize(
    ("host", "is_trusted", "outcome"),
    [
        ("localhost", True, BODY),
        ("localhost", False, "the TLS handshake with it failed"),
        ("127.0.0.1", True, "the TLS handshake with it failed"),
    ],
)
def test_the_certificate_and_its_name_are_checked(tmp_path, monkeypatch, host, is_trusted, outcome):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=localhost"), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (both := tmp_path / "server.pem").write_bytes(
        builder.sign(key, hashes.SHA256()).public_bytes(pem) + private
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(both)
    if is_trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(both))
    monkeypatch.setattr(connection, "_tls_context", connection._tls_context.__wrapped__)
    assert exchange([[sized(BODY)]], url=f"https://{host}:{{port}}", tls=tls)[0] == [outcome]
