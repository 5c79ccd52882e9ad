"""`python benches/page.py CORPUS`: a count over HTTP, and keystrokes in the page, in linux.tree.

It needs `suffixd`, `rg` and `chromium` on the path, and the packages playwright and redis.
"""

import http.client
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

import redis
from playwright.sync_api import sync_playwright

TYPED = ["kvm_vcpu_kick", "copy_from_user(", "static int __init", "deadlock", "GFP_ATOMIC"]
# From the key's event to the frame that shows its hits.
STOPWATCH = """() => {
  const results = document.querySelector("section.panel");
  addEventListener("keydown", ({timeStamp}) => window.shown = new Promise((done) => {
    const watch = new MutationObserver(() => {
      watch.disconnect();
      requestAnimationFrame(() => setTimeout(() => done(performance.now() - timeStamp)));
    });
    watch.observe(results, {childList: true});
  }));
}"""


def milliseconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return (time.perf_counter() - start) * 1e3


def put(row: str, times: list[float]) -> None:
    tail = statistics.quantiles(times, n=20, method="inclusive")[-1]
    print(f"| {row} | {statistics.median(times):.3g} ms | {tail:.3g} ms | {max(times):.3g} ms |", flush=True)


def measure_counts(url: str, socket: Path) -> None:
    web = http.client.HTTPConnection(urlsplit(url).netloc)
    daemon = redis.Redis(unix_socket_path=str(socket))

    def over_http() -> object:
        web.request("GET", "/api/count?key=t&pattern=copy_from_user")
        return json.load(web.getresponse())["count"]

    def over_socket() -> object:
        return daemon.execute_command("SA.COUNT", "t", "copy_from_user")

    assert over_http() == over_socket()
    put("a count over the socket", [milliseconds(over_socket) for _ in range(3000)])
    put("a count over HTTP", [milliseconds(over_http) for _ in range(3000)])


def measure_keystrokes(url: str, tree: Path) -> None:
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for row in ["a keystroke, the first time", "a keystroke, again"]:
            times = []
            for word in TYPED:
                page.goto(url)
                page.locator(".summary").wait_for()
                page.evaluate(STOPWATCH)
                for character in word:
                    page.keyboard.type(character)
                    times.append(page.evaluate("window.shown"))
                    assert page.locator("mark").first.inner_text() == page.locator(".main").input_value()
            put(row, times)
    command = ["rg", "--no-ignore", "--hidden", "--count-matches", "--fixed-strings"]
    scans = [[*command, word, str(tree)] for word in TYPED * 2]
    times = [milliseconds(lambda it=it: subprocess.run(it, capture_output=True, check=True)) for it in scans]
    put("ripgrep, counting a whole word", times[len(TYPED) :])


def main(corpus: Path) -> None:
    tree = corpus / "linux.tree"
    with tempfile.TemporaryDirectory(dir=corpus) as folder:
        suffixd = ["suffixd", "--data", folder]
        subprocess.run([*suffixd, "load", "t", tree, "--no-ignore"], check=True, stdout=sys.stderr)
        serve = [*suffixd, "web", "--listen", "127.0.0.1:0"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                url = server.stdout.readline().strip()
                print("| | Median | 95th percentile | Worst |\n|---|---|---|---|")
                measure_counts(url, Path(folder) / "suffixd.sock")
                measure_keystrokes(url, tree)
            finally:
                server.terminate()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
