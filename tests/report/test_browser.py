"""The page in a real browser, driven through Chromium's DevTools pipe."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import needs
import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)
PATIENCE = 120  # seconds
# For each image, its number of coloured pixels, and its width on the page.
INK = """Promise.all([...document.images].map(async image => {
    await image.decode();
    const context = new OffscreenCanvas(200, 150).getContext("2d");
    context.drawImage(image, 0, 0, 200, 150);
    const pixels = context.getImageData(0, 0, 200, 150).data;
    let coloured = 0;
    for (let at = 0; at < pixels.length; at += 4) coloured += Math.abs(pixels[at] - pixels[at + 2]) > 30;
    return [image.alt, coloured, image.getBoundingClientRect().width];
}))"""


class Tab:
    def __init__(self, process):
        self.process, self.pending, self.events, self.count, self.session = process, b"", [], 0, None
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
        for domain in ("Page", "Network", "Log"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.pending:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
            block = os.read(self.process.stdout.fileno(), 1 << 20)
            assert block, "Chromium has ended"
            self.pending += block
        message, _, self.pending = self.pending.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        self.count += 1
        session = {"sessionId": self.session} if self.session else {}
        self.process.stdin.write(
            json.dumps(dict(id=self.count, method=method, params=params, **session)).encode() + b"\0"
        )
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=900, deviceScaleFactor=1, mobile=False
        )
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")


@contextmanager
def chromium(profile):
    program = needs.program("chromium")
    flags = [*FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    # Chromium reads commands from descriptor 3 and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


@pytest.mark.slow
def test_the_page_alone_draws_everything_and_fits_any_screen(reported, tmp_path):
    page = tmp_path / "alone.html"
    shutil.copy(reported / "report.html", page)
    with chromium(tmp_path / "profile") as tab:
        for width in (1400, 768, 320):
            tab.open(page, width)
            assert tab.evaluate("document.querySelector('.notice').getBoundingClientRect().top") < 300
            tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
            images = tab.evaluate(INK)
            assert len(images) == len(list(reported.glob("figures/*.pdf"))) > 15
            assert [image for image in images if image[1] < 5 or image[2] < 250] == []
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
            asked = {event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")}
            assert {url for url in asked if not url.startswith("data:")} == {page.as_uri()}
            # A request that the page's policy blocked would show here.
            assert tab.seen("Log.entryAdded") == []
