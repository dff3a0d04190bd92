"""The console in the system's Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_NO_BACKGROUND_TRAFFIC = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *_NO_BACKGROUND_TRAFFIC])


@contextmanager
def watched_page(browser, url, statuses=()):
    """A page that must log no error and ask nothing of another host. Chromium itself logs refused `statuses`."""
    errors, requests = [], []
    with browser.new_context(base_url=url) as context:
        page = context.new_page()
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
    assert [error for error in errors if not any(f"status of {status}" in error for status in statuses)] == []
    assert [request for request in requests if not request.startswith((f"{url}/", "data:"))] == []


def open_console(page, address=""):
    page.goto(f"/{address}")
    expect(page.get_by_role("radio", name="steane css [[7, 1]]", exact=True)).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose_files(page, files):
    payloads = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files.items()]
    page.get_by_label("Drop or choose files").set_input_files(payloads)


def drop_files(page, files, target="#drop-zone"):
    transfer = page.evaluate_handle("new DataTransfer()")
    add = "(held, [name, text]) => held.items.add(new File([Uint8Array.from(text, (c) => c.charCodeAt())], name))"
    for name, content in files.items():
        transfer.evaluate(add, [name, content.decode("latin-1")])
    page.dispatch_event(target, "drop", {"dataTransfer": transfer})


def decode_shot(page, button="Decode a shot"):
    """The request and its reply, once the page shows them."""
    with page.expect_response("**/decode") as answered:
        press(page, button)
    expect(page.locator("#play-status")).not_to_have_text("Decoding…")
    return answered.value.request.post_data_json, answered.value.json()


def tab_to(page, target, key="Tab"):
    for _ in range(30):
        page.keyboard.press(key)
        if target.evaluate("node => node === document.activeElement"):
            return
    pytest.fail(f"Tab does not reach {target}")
