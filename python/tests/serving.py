"""`suffixd web` on a free port of loopback, and the texts that its tests ask."""

import contextlib
import http.client
import json
import random
import subprocess
import sys
from urllib.parse import urlencode, urlsplit

import suffixd

COMMAND = [sys.executable, "-m", "suffixd"]
MARKUP = "<img src=x onerror=\"document.title='run'\">"
RECORDS = [
    {
        "id": f"d{number}",
        "text": f"Nº {number}: the cat sat on the mat{' twice, the cat' * (number % 3 == 0)}.",
    }
    | {"source": ["web", "book", "o'clock"][number % 3], "year": 2000 + number, "big": 2**62 + 1}
    for number in range(70)
] + [{"id": MARKUP, "text": f"a dog {MARKUP}", "source": MARKUP, "year": 1999, "big": None}]
BASES = "".join(random.Random(1).choices("ACGT", k=3000))
GENOME = {"one": BASES[:1000] + "GATTACAGATT" + BASES[1000:2000], "two": BASES[2000:] + "AATCTGTAATC"}
FILES = {
    "src/main.c": "".join(f"int line_{number};\n" for number in range(1, 3001)) + "void Needle(void);\n",
    "README": "a needle, and a needle\n",
}


def fill(folder):
    """Returns the data directory."""
    (folder / "genome.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in GENOME.items()))
    for name, content in FILES.items():
        (folder / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "tree" / name).write_text(content)
    with suffixd.open(folder / "data", on_note=None) as db:
        db.load("corpus", RECORDS)
        db.load("genome", folder / "genome.fa")
        db.load("tree", folder / "tree")
        db.create("word", "banana")
    return folder / "data"


class Site:
    def __init__(self, url):
        self.url, self.port = url, urlsplit(url).port
        self.token = urlsplit(url).fragment.removeprefix("token=")

    def send(self, path, body=None, **headers):
        """The status, the headers and the body. It always connects to loopback, whatever host it names."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", path, body, headers)
            reply = connection.getresponse()
            return reply.status, reply.headers, reply.read()

    def post(self, path, given):
        status, _, body = self.send(path, json.dumps(given), Authorization=f"Bearer {self.token}")
        return status, json.loads(body)

    def ask(self, route, **given):
        status, answer = self.post(f"/api/{route}", given)
        assert status == 200, answer
        return answer

    def get(self, route, **given):
        status, _, body = self.send(f"/api/{route}?{urlencode(given, doseq=True)}")
        return status, json.loads(body)


@contextlib.contextmanager
def serve(data, *flags):
    arguments = [*COMMAND, "--data", data, "web", "--listen", "127.0.0.1:0", *flags]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            yield Site(url)
        finally:
            process.terminate()
