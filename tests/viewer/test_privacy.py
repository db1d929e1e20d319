import re
from pathlib import Path

from seislight.viewer.routes import PAGE
from seislight.viewer.server import listen


def test_it_listens_on_this_machine_alone():
    with listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_nothing_is_answered_without_the_token(serve, survey):
    client, other = serve(survey), serve(survey)
    assert client.request(f"/?token={client.token}").status == 200
    for token in ("", other.token, client.token[:-1], "%C3%A9"):
        for path in (f"/?token={token}", f"/{token}/overview", f"/{token}/page/main.js"):
            answer = client.request(path)
            assert answer.status == 403 and client.token.encode() not in answer.body


def test_only_a_local_host_and_its_own_origin_are_let_in(serve, survey):
    client = serve(survey)
    path = f"/{client.token}/overview"
    for headers in (
        {"Host": "example.test"},
        {"Host": f"localhost.example.test:{client.port}"},
        {"Origin": "http://example.test"},
        {"Origin": f"http://127.0.0.1:{client.port + 1}"},
        {"Origin": "null"},
    ):
        assert client.request(path, **headers).status == 403
    through_a_tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert client.request(path, **through_a_tunnel).status == 200


def test_no_other_file_is_served(serve, survey):
    client = serve(survey)
    assert client.request(f"/{client.token}/page/main.js").status == 200
    for name in ("../routes.py", "..%2Froutes.py", "survey.sgy", str(survey)):
        assert client.request(f"/{client.token}/page/{name}").status == 404
    query = f"layer={survey}&rows=0:5:1&columns=0:5:1"
    assert client.request(f"/{client.token}/image/inline/0?{query}").body == b""


def test_the_page_loads_nothing_from_the_network(serve, survey):
    client = serve(survey)
    policy = client.request(f"/?token={client.token}").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'") and "http" not in policy
    sources = [path for path in Path(PAGE).iterdir() if path.suffix != ".svg"]
    # three.js names the namespace of HTML, which is no address to load from.
    address = re.compile(r"https?:(?!//www\.w3\.org/1999/xhtml)")
    assert [path.name for path in sources if address.search(path.read_text("utf-8"))] == []
