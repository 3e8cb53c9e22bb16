"""A gateway whose page may manage, the insoles on its ports, and a phone."""

import os
import re
from contextlib import ExitStack

from playwright.sync_api import expect

from insole_device.vocabulary.layouts import GAITPDB
from tests.conftest import ROOT
from tests.outputs.requests import TOKEN
from tests.processes import Daemon
from tools.rigs.mosquitto import free_port
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

WIDTH = 360
AXE = ROOT / ".venv/axe/node_modules/axe-core/axe.min.js"  # tools/test installs it
_VIOLATIONS = """async () => (await axe.run()).violations.map(
  ({ id, nodes }) => [id, ...nodes.map((node) => node.html + node.failureSummary)])"""
_JARGON = re.compile(
    r"insole (enroll|users|doctor|recent|run)|--\w|Bearer|Authorization|fetch|undefined|null|NaN|unloaded"
)


class Insoles:
    """A pair with a port for each foot."""

    def __init__(self, folder, stack, walker):
        folder.mkdir()
        self.wearer = Wearer(GAITPDB, walker)
        self.left, self.right = self.ports = [
            stack.enter_context(VirtualPort(folder / side, self.wearer, [foot], usual_line))
            for foot, side in enumerate(("left", "right"))
        ]
        self.source = f"serial:{self.left.path},{self.right.path}"

    def unplug(self):
        for port in self.ports:
            port.unplug()

    def plug(self):
        for port in self.ports:
            port.plug()


class Household(ExitStack):
    def __init__(self, home, folder, insole):
        super().__init__()
        self.home, self.pairs, self.daemon = home, [], None
        self._folder, self._insole, self._port = folder, insole, free_port()
        self.address = f"http://127.0.0.1:{self._port}/"
        home.mkdir()
        (home / "token").write_text(TOKEN)
        self._settings = f'[http]\nlisten = {self._port}\ntoken_file = "token"\nmanage = true\n'

    def add_pair(self, walker="ana"):
        self.pairs.append(Insoles(self._folder / f"pair{len(self.pairs)}", self, walker))
        self._settings += f"[[pairs]]\nsource = '{self.pairs[-1].source}'\n"
        return self.pairs[-1]

    def enrol(self, name, walker, *labels):
        """From files, so that nobody has to wait for the walks."""
        for walk, label in enumerate(labels or [""], 2):
            source = f"sim:{walker},walk={walk},device=text"
            options = ("--layout", "gaitpdb", "--add", *(("--label", label) if label else ()))
            assert self._insole("enroll", name, "--from", source, *options).code == 0

    def start(self, *arguments):
        (self.home / "settings.toml").write_text(self._settings)
        self.daemon = self.enter_context(Daemon(*arguments))
        return self.daemon

    def kill(self):
        self.daemon.process.kill()
        self.daemon.process.wait()
        self.daemon.process.returncode = 0

    def enrolments(self):
        """Each person's, as they are listed."""
        return {user["user"]: user["enrolments"] for user in self._insole("users", "list").events()}

    def counts(self):
        return {name: len(enrolments) for name, enrolments in self.enrolments().items()}


class Phone:
    def __init__(self, page):
        self.page = page
        self.card, self.check, self.dialog = map(page.locator, ("#enrolment", "#check", "dialog"))
        self.headline = self.card.locator(".headline")
        self.wearer, self.connection = page.locator(".wearer"), page.locator("#connection")

    def open(self, household):
        self.page.goto(f"{household.address}?token={TOKEN}")
        expect(self.wearer.first).to_be_visible()

    def press(self, text, within=None):
        """A button of the dialog if that is open, and else of the page."""
        within = within or (self.dialog if self.dialog.is_visible() else self.page)
        within.get_by_role("button", name=text, exact=True).tap()

    def go_to(self, screen):
        self.page.get_by_role("link", name=screen).tap()

    def person(self, name):
        return self.page.get_by_role("article", name=name, exact=True)

    def enrol(self, name):
        self.go_to("People")
        self.page.locator("[data-screen=people] .enrol").tap()
        self.dialog.get_by_label("Name").fill(name)
        self.press("Start")

    def begin(self, button, name):
        """Add shoes, or Enrol anew."""
        self.go_to("People")
        self.press(button, self.person(name))
        self.press("Start")

    def await_step(self, least):
        expect(self.headline).to_have_text(re.compile(f"Step [{least}-9] of 10"))

    def set_offline(self, is_offline):
        self.page.context.set_offline(is_offline)

    def record(self, selector):
        """Gives a function that returns every text that the element has had since."""
        self.page.evaluate(
            """(selector) => {
              window.texts ??= {};
              const texts = window.texts[selector] = new Set(), target = document.querySelector(selector);
              new MutationObserver(() => texts.add(target.textContent))
                .observe(target, { subtree: true, childList: true, characterData: true });
            }""",
            selector,
        )
        return lambda: self.page.evaluate("(selector) => [...window.texts[selector]]", selector)

    def look(self, name):
        """Checks what is on the screen, in the light and in the dark. INSOLE_SCREENSHOTS names a folder."""
        page = self.page
        if not page.evaluate("'axe' in window"):
            page.evaluate(AXE.read_text())
        assert page.evaluate("document.documentElement.scrollWidth") <= WIDTH
        assert not _JARGON.search(page.locator("body").inner_text().replace("insole status --qr", ""))
        for scheme in ("dark", "light"):
            page.emulate_media(color_scheme=scheme)
            if folder := os.environ.get("INSOLE_SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{name}-{scheme}.png")
            assert page.evaluate(_VIOLATIONS) == []
