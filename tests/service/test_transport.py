import socket

import pytest

from direct_ray.service.app import listen


def test_connections_send_small_answers_at_once():
    with listen("127.0.0.1", 0) as listener, socket.create_connection(listener.getsockname()):
        connection, _ = listener.accept()
        with connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
def test_a_deep_body_is_refused(server, opening, closing):
    for depth in (200, 900, 2000, 100_000):
        deep = opening * depth + "1" + closing * depth
        body = f'{{"name": "s", "variables": {{"x": [0, 1]}}, "search": {{"initial": {deep}}}}}'
        headers = {"Content-Type": "application/json"}
        answer = server.api.post("/studies", content=body, headers=headers)
        assert answer.status_code in (400, 422)
        assert "nested more than 100 levels" in answer.json()["detail"]


def test_too_many_outputs_name_the_limit(server):
    server.api.post("/studies", json={"name": "s", "variables": {"x": [0, 1]}})
    result = {"id": 1, "outputs": {f"y{i}": 1.0 for i in range(1001)}}
    answer = server.api.post("/studies/s/tell", json={"results": [result]})
    assert (answer.status_code, "at most 1000" in answer.json()["detail"]) == (422, True)
