import os
import re

import httpx
import pytest

from tests.support.forked import ForkedCli

TOKEN = "a-token-for-the-tests"


class Server:
    def __init__(self, root):
        self.root, self.port = root, 0
        self.start()
        self.url = f"http://127.0.0.1:{self.port}"
        headers = {"Authorization": f"Bearer {TOKEN}"}
        self.api = httpx.Client(base_url=f"{self.url}/api/v1", headers=headers, timeout=60)

    def start(self):
        environment = os.environ | {"DIRECT_RAY_TOKEN": TOKEN}
        self.process = ForkedCli("serve", self.root, "--port", self.port, env=environment)
        self.link = self.process.stdout.readline().split()[-1]
        self.port = int(re.fullmatch(rf"http://127.0.0.1:(\d+)/\?token={TOKEN}", self.link)[1])

    def kill(self):
        self.process.kill()
        return self.process.communicate()[1]


@pytest.fixture
def server(tmp_path):
    (root := tmp_path / "served").mkdir()
    server = Server(root)
    yield server
    server.api.close()
    assert "Traceback" not in server.kill()
