"""HTTP and JSON-RPC: what gets in, and what the node is sent."""

import gzip
import json
import secrets
import socket
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from websockets.sync.client import connect

from tests.support.anvil import Anvil
from tests.support.daemon import cli, http, refused, request, signed
from tests.support.envelopes import payment, stranger
from tests.support.relay import Relay
from tests.support.shared_daemon import shared_daemon
from tests.support.write_methods import WRITE_METHODS

TOKEN = "a-token-of-enough-length"
IDENTITY = "0x" + "00" * 19 + "04"
"""The precompile that returns its input."""


@pytest.fixture(scope="module")
def anvil():
    with Anvil() as chain:
        yield chain


@pytest.fixture(scope="module")
def node(anvil):
    with closing(Relay(anvil.url)) as relay:
        yield relay


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, node):
    allowed = {"allowed_hosts": ["wallet.example"], "allowed_origins": ["https://app.example"]}
    with shared_daemon(tmp_path_factory, node.url, reads=["txpool_status"], **allowed) as daemon:
        yield daemon


@pytest.fixture
def unsent(node, anvil, payer):
    """A valid signed transaction, which must not have reached the node when the test ends."""
    fees = {"gas": 21_000, "gasPrice": 10**10, "chainId": anvil.chain_id}
    raw = signed(payer, {"to": stranger(), "value": 1, "nonce": 0} | fees)
    yield raw
    assert not [body for _, _, body in node.exchanges if raw[2:].encode() in body]
    assert anvil.rpc("eth_getTransactionCount", payer.address, "pending") == "0x0"


def outcome(reply):
    return reply["error"]["data"]["code"] if "error" in reply else reply["result"]


def notification(method, *params):
    return {"jsonrpc": "2.0", "method": method, "params": params}


def test_every_write_method_is_refused_however_it_comes(firewall, node, unsent):
    wanted = dict.fromkeys(WRITE_METHODS, "method-not-allowed")
    wanted |= dict.fromkeys(("eth_sendRawTransaction", "eth_sendRawTransactionSync"), "no-intent")
    params = {name: [unsent] for name in wanted} | {"eth_sendUserOperation": [{}, stranger()]}
    batch = [request(name, *params[name], id=name) for name in wanted]
    notifications = [notification(name, *params[name]) for name in wanted]

    assert {each["id"]: outcome(firewall.post(each)) for each in batch} == wanted
    assert {reply["id"]: outcome(reply) for reply in firewall.post(batch)} == wanted
    assert {firewall.post(each) for each in (*notifications, notifications)} == {None}
    assert not wanted.keys() & {sent["method"] for sent in node.calls}


@pytest.mark.parametrize(
    "method",
    ["ETH_SENDRAWTRANSACTION", "eth_sendrawtransaction", "eth_ChainId", "eth_chainId ", ""],
)
def test_method_names_match_exactly(firewall, unsent, method):
    with refused("method-not-allowed"):
        firewall.rpc(method, unsent)


@pytest.mark.parametrize(
    "body",
    [
        '{"jsonrpc":"2.0","id":1,"method":"eth_chainId","method":SEND,"params":[RAW]}',
        '{"jsonrpc":"2.0","id":1,"method":"eth_chainId","METHOD":SEND,"params":[RAW]}',
        '{"jsonrpc":"2.0","id":1,"method":"eth_chainId","m\\u0065thod":SEND,"params":[RAW]}',
        '{"jsonrpc":"2.0","id":1,"method":"eth_chainId","params":[],"param\u017f":[RAW]}',
        '{"jsonrpc":"2.0","id":1,"method":"eth_chainId","extra":[RAW]}',
        '{"jsonrpc":"2.0","id":1,"Method":SEND,"params":[RAW]}',
        '{"jsonrpc":"2.0","id":1,"method":"eth_call","params":[{"data":"0x","data":RAW}]}',
        '{"jsonrpc":"2.0","id":1,"method":"eth_call","params":[{"data":"0x","Data":RAW}]}',
        '["2.0",SEND,[RAW],1]',
        '[["2.0",SEND,[RAW],1]]',
        '[[{"jsonrpc":"2.0","id":1,"method":SEND,"params":[RAW]}]]',
    ],
)
def test_a_request_that_a_node_could_read_differently_is_refused(firewall, unsent, body):
    text = body.replace("SEND", '"eth_sendRawTransaction"').replace("RAW", f'"{unsent}"')
    reply = firewall.post(text.encode())
    assert set(map(outcome, reply if isinstance(reply, list) else [reply])) == {"invalid-request"}


def test_a_call_has_one_reading_of_data_and_input(firewall, node):
    def echo(**fields):
        return firewall.rpc("eth_call", {"to": IDENTITY} | fields, "latest")

    assert echo(data="0xc0de") == echo(input="0xc0de") == "0xc0de"
    assert echo(data="0xfeed", input="0xFEED") == "0xfeed"
    sent = [each["params"][0] for each in node.calls if each["method"] == "eth_call"]
    assert sent[-1] == {"to": IDENTITY, "data": "0xfeed"}
    differing = {"data": "0x01", "input": "0x02"}
    for attempt in (
        lambda: echo(**differing),
        lambda: echo(Input="0x02"),
        lambda: firewall.rpc("eth_estimateGas", differing),
        lambda: firewall.rpc("eth_simulateV1", {"blockStateCalls": [{"calls": [differing]}]}),
    ):
        with refused("invalid-params"):
            attempt()


def test_the_node_never_sees_the_callers_path_headers_or_bytes(firewall, node, anvil):
    mark, word = secrets.token_hex(8), "0x" + secrets.token_hex(8)
    body = f' {{"params" : ["{word}"],\n"method": "web3_\\u0073ha3", "id": 1, "jsonrpc": "2.0"}}'
    names = ("Cookie", "Authorization", "User-Agent", "X-Forwarded-For", "X-Flashbots-Signature")
    url = f"{firewall.url}/chain/{anvil.chain_id}?{mark}=1"

    reply = json.loads(http(url, body.encode(), dict.fromkeys(names, mark))[2])

    assert reply["result"] == anvil.rpc("web3_sha3", word)
    ((path, headers, sent),) = [each for each in node.exchanges if word.encode() in each[2]]
    assert (path, mark in str(headers)) == ("/", False)
    assert sent == json.dumps(request("web3_sha3", word), separators=(",", ":")).encode()


@pytest.mark.parametrize("path", ["/graphql", "/../", "/chain/", "/chain/x", "/approve"])
def test_other_paths_lead_nowhere(firewall, unsent, path):
    status, _, body = http(firewall.url + path, request("eth_sendRawTransaction", unsent))
    assert (status, outcome(json.loads(body))) == (404, "invalid-request")


def test_a_websocket_takes_the_same_path(firewall, unsent):
    methods = ("eth_sendRawTransaction", "eth_sendBundle")
    with connect(firewall.url.replace("http", "ws"), proxy=None) as link:
        link.send(json.dumps([request(method, unsent) for method in methods]))
        assert list(map(outcome, json.loads(link.recv(30)))) == ["no-intent", "method-not-allowed"]


@pytest.mark.parametrize("request_id", [0, -1, 2**53, "", "a\u202e😀", None])
@pytest.mark.parametrize("method", ["eth_chainId", "eth_accounts", "eth_sign"])
def test_the_id_comes_back_as_it_was_sent(firewall, method, request_id):
    reply = firewall.post({"jsonrpc": "2.0", "id": request_id, "method": method})
    assert reply.keys() == {"jsonrpc", "id", "error" if method == "eth_sign" else "result"}
    assert (reply["jsonrpc"], reply["id"]) == ("2.0", request_id)


@pytest.mark.parametrize(
    ("body", "number", "request_id"),
    [
        (b"", -32700, None),
        (b'{"jsonrpc": "2.0", "method": "eth_chainId', -32700, None),
        (b'[{"jsonrpc": "2.0", "method": "eth_chainId", "id": 1}, {', -32700, None),
        (b"\xff\xfe", -32700, None),
        ([], -32600, None),
        ("eth_chainId", -32600, None),
        ({"jsonrpc": "2.0", "method": 1, "params": "bar"}, -32600, None),
        (request("eth_chainId") | {"jsonrpc": "1.0"}, -32600, 1),
        (request("eth_chainId") | {"params": "bar"}, -32600, 1),
        (request("eth_chainId", id=True), -32600, None),
        (request("eth_chainId", id=[1]), -32600, None),
        (request("firewall_validate"), -32602, 1),
        (request("firewall_getIntent", 5), -32602, 1),
        (request("eth_sendRawTransaction", "f8"), -32602, 1),
        (request("eth_sendRawTransaction") | {"params": {"raw": "0x"}}, -32602, 1),
    ],
)
def test_json_rpcs_own_errors(firewall, body, number, request_id):
    reply = firewall.post(body)
    assert (reply["error"]["code"], reply["id"]) == (number, request_id)


def test_a_batch_is_answered_in_order_and_notifications_are_not(firewall):
    batch = [request("eth_chainId", id="a"), notification("eth_chainId"), 1]
    batch += [request("eth_sign", id="b"), notification("eth_sign"), request("eth_accounts", id=3)]
    assert [(reply["id"], outcome(reply)) for reply in firewall.post(batch)] == [
        ("a", "0x7a69"),
        (None, "invalid-request"),
        ("b", "method-not-allowed"),
        (3, []),
    ]
    assert http(firewall.url, [notification("eth_chainId")])[::2] == (204, b"")


def test_the_operator_can_add_a_read(firewall, anvil):
    assert firewall.rpc("txpool_status") == anvil.rpc("txpool_status")
    with refused("method-not-allowed"):
        firewall.rpc("txpool_content")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8545"}, 200),
        ({"Host": "[::1]:8545"}, 200),
        ({"Host": "Wallet.Example"}, 200),
        ({"Host": "rebound.example:8545"}, 403),
        ({"Host": "localhost.rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Origin": "https://app.example"}, 200),
        ({"Origin": "https://app.example.rebound.example"}, 403),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Type": "Application/JSON; charset=utf-8"}, 200),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "text/plain; application/json"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
    ],
    ids=str,
)
def test_web_pages_are_kept_out(firewall, headers, status):
    found, _, body = http(firewall.url, request("eth_chainId"), headers)
    wanted = {200: "0x7a69", 403: "forbidden", 415: "invalid-request"}[status]
    assert (found, outcome(json.loads(body))) == (status, wanted)


def test_tokens_come_as_a_header_or_in_the_url(serve, anvil, payer, tmp_path):
    (tmp_path / "token").write_text("from+a/file=\r\n")
    agents = {"a": {"token": TOKEN}, "b": {"token_file": str(tmp_path / "token")}}
    firewall, ask = serve(anvil, agents=agents), request("firewall_explain", payment(anvil, payer))

    def who(query="", authorization=None):
        headers = {"Authorization": authorization} if authorization else {}
        status, _, body = http(f"{firewall.url}/{query}", ask, headers)
        return json.loads(body)["result"]["agent"] if status == 200 else status

    assert who(authorization=f"Bearer {TOKEN}") == who(f"?key={TOKEN}") == "a"
    assert who(authorization="bearer from+a/file=") == who("?key=from%2Ba%2Ffile%3D") == "b"
    wrong = ("", "?key=", f"?key={TOKEN[:-1]}", f"?key={TOKEN.upper()}", "?key=%ff")
    assert set(map(who, wrong)) == {401}
    assert {who(authorization=each) for each in (TOKEN, "Bearer", "Bearer \xff")} == {401}
    assert http(f"{firewall.url}/healthz")[0] == 200


@pytest.mark.parametrize(
    ("listen", "agents"),
    [
        ("0.0.0.0:0", None),
        ("[::]:0", {"a": {"token": "short"}}),
        ("0.0.0.0:0", {"a": {"token": TOKEN}, "b": {}}),
    ],
)
def test_it_will_not_start_beyond_loopback_without_tokens(anvil, tmp_path, listen, agents):
    config = tmp_path / "config.yaml"
    config.write_text(json.dumps({"agents": agents, "chains": [{"upstreams": anvil.url}]}))
    # With a file for its state directory, it could not listen even if the check were broken.
    result = cli("serve", "--config", config, "--listen", listen, "--state-dir", config)
    assert result.returncode == 2
    assert f"{listen} is beyond loopback" in result.stderr
    assert "needs a token" in result.stderr


def assert_past(limit, reply):
    assert (reply["error"]["code"], outcome(reply)) == (-32005, "limit-exceeded")
    assert limit in reply["error"]["message"]


def test_the_limit_on_a_body(firewall):
    body = json.dumps(request("eth_chainId")).encode().ljust(2 * 2**20)
    assert outcome(firewall.post(body)) == "0x7a69"
    assert_past("limits.body", firewall.post(body + b" "))
    chunked = b"%x\r\n%b \r\n0\r\n\r\n" % (len(body) + 1, body)
    assert b" 413 " in over_tcp(firewall, HEAD + b"Transfer-Encoding: chunked\r\n\r\n" + chunked)
    assert b" 413 " in over_tcp(firewall, HEAD + b"Content-Length: 9999999999\r\n\r\n")


def test_the_limit_on_a_batch_counts_notifications(firewall):
    batch = [request("eth_accounts", id=n) for n in range(1000)]
    assert [reply["id"] for reply in firewall.post(batch)] == list(range(1000))
    assert_past("limits.batch", firewall.post([*batch, notification("eth_chainId")]))


def test_the_limit_on_json_depth(firewall):
    def nested(depth):
        params = b"[" * (depth - 1) + b"]" * (depth - 1)
        return firewall.post(
            b'{"jsonrpc":"2.0","id":1,"method":"eth_accounts","params":%b}' % params
        )

    assert outcome(nested(64)) == []
    assert_past("limits.json_depth", nested(65))
    assert_past("limits.json_depth", nested(500_000))


HEAD = b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"


def over_tcp(firewall, data):
    """The reply's status line."""
    with socket.create_connection(("127.0.0.1", urlsplit(firewall.url).port), 30) as link:
        link.sendall(data)
        with link.makefile("rb") as reply:
            return reply.readline()


def test_broken_http_is_refused_and_not_logged(firewall):
    for data in (
        b"\x16\x03\x01\x02\x00\x01\r\n\r\n",
        f"POST /?key={TOKEN} HTTP/9\r\n\r\n".encode(),
        HEAD + f"Authorization: Bearer {TOKEN}{'x' * 20_000}\r\n\r\n".encode(),
        HEAD + b"Content-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
    ):
        assert b" 400 " in over_tcp(firewall, data)
    packed = gzip.compress(json.dumps(request("eth_chainId")).encode())
    assert "error" in json.loads(http(firewall.url, packed, {"Content-Encoding": "gzip"})[2])
    assert firewall.rpc("eth_chainId") == "0x7a69"
    assert TOKEN not in firewall.log


JUNK = [None, True, -1, 1.5, 2**300, "", "0x", "0x00", "\0\x1b[2J'\"%s{0}", [], [[]], {}, {"": {}}]


def test_junk_parameters_get_a_clear_error_and_change_nothing(firewall, anvil, payer):
    honest = payment(anvil, payer)
    methods = ["firewall_validate", "firewall_getIntent", "firewall_cancel"]
    methods += ["eth_sendRawTransaction", "eth_sendRawTransactionSync", "eth_sendUserOperation"]
    batch = [request(m, *[junk] * count) for m in methods for junk in JUNK for count in (1, 2, 3)]
    fields = ("from", "to", "gas", "nonce", "type", "maxFeePerGas", "accessList", "chainId")
    for junk in (True, -1, 1.5, 2**300, "", "\0", [[]], {"": {}}):
        options = [junk, {"from": junk}, {"transactions": junk}, {"userOperation": junk}]
        options += [{"transactions": [{field: junk}]} for field in fields]
        batch += [request("firewall_validate", honest, each) for each in options]

    for sent, reply in zip(batch, firewall.post(batch), strict=True):
        assert "error" in reply, sent
        assert outcome(reply) != "internal-error", sent
        assert reply["error"]["message"].startswith(f"{outcome(reply)}: ")
        assert reply["error"]["message"].isprintable()
    assert (firewall.operator("intents"), firewall.breakers) == ([], [])
    assert anvil.rpc("eth_blockNumber") == "0x0"


@pytest.mark.parametrize("request_id", [1.5, 10**30, -(2**63), -1, "", None])
def test_a_read_comes_back_with_its_own_id(firewall, request_id):
    reply = firewall.post(request("eth_chainId", id=request_id))
    assert (reply["id"], "result" in reply) == (request_id, True)


@pytest.mark.parametrize(("method", "number"), [("foobar", -32601), ("eth_sign", -32003)])
def test_an_unknown_method_is_not_found_and_a_write_is_denied(firewall, method, number):
    with refused("method-not-allowed") as refusal:
        firewall.rpc(method)
    assert refusal.value.error["code"] == number
