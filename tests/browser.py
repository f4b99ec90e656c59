"""Pages in real Chromium, with a record of what went wrong and what they asked the network for."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import needs

QUIET = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--enable-unsafe-swiftshader",  # WebGL with no graphics card
]


@contextmanager
def opened(path, width=1280, height=800):
    """Yield the page. On leaving, assert that it logged no error and requested nothing."""
    program = needs("chromium", "chromium-browser", "google-chrome")
    address, problems = path.resolve().as_uri(), []

    def requested(request):
        if request.url != address and not request.url.startswith(("data:", "blob:")):
            problems.append(f"request for {request.url}")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
        page.on("console", lambda m: problems.append(m.text) if m.type == "error" else None)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", requested)
        page.goto(address)
        yield page
        browser.close()
    assert problems == []


def overflows(page):
    """Whether the page as a whole scrolls sideways."""
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
