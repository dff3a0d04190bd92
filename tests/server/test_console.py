import re

import pytest
from playwright.sync_api import expect

from qdecode.decoders.options import DECODERS
from tests.browsing import choose_files, chromium, decode_shot, drop_files, open_console, press, tab_to, watched_page
from tests.serving import assert_problem, serving
from tests.uploads import FIVE_QUBITS, HAMMING, chain


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser, keeper):
    with watched_page(browser, keeper.url) as watched:
        open_console(watched)
        yield watched


def test_pages_are_served_under_a_strict_policy(keeper):
    for path in ("/", "/docs", "/static/main.js"):
        response = keeper.http.get(path)
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
        assert keeper.http.get(path, headers={"If-None-Match": response.headers["etag"]}).status_code == 304
    for name in ("missing.js", "..%2Fapp.py", "%00"):
        assert_problem(keeper.http.get(f"/static/{name}"), 404)


def test_a_dropped_pair_is_registered_decoded_and_removed(page, keeper):
    drop_files(page, {"a.txt": HAMMING, "b.txt": HAMMING})
    expect(page.locator("#upload-status")).to_contain_text("two with hx and hz in their names")
    drop_files(page, {"Hz_pair.txt": HAMMING, "pair_hx.txt": b"Hamming code\n" + HAMMING})
    expect(page.get_by_label("Name", exact=True)).to_have_value("pair")
    page.get_by_label("Name", exact=True).fill("[[7,1]] a+b é")
    press(page, "Register")
    expect(page.locator("#readings > li", has_text="pair_hx.txt")).to_contain_text("'Hamming code', was skipped")
    assert decode_shot(page)[1]["code"] == "[[7,1]] a+b é"
    expect(page.get_by_role("button", name="Remove steane", exact=True)).to_have_count(0)
    press(page, "Remove [[7,1]] a+b é")
    expect(page.locator("#codes-status")).to_have_text("Removed [[7,1]] a+b é.")
    assert_problem(keeper.http.get("/codes/[[7,1]] a+b é"), 404)


@pytest.mark.parametrize(
    ("code", "error_type", "decoder"), [("c1", "Z", "ms+lp"), ("bb72", "XZ", "ms+osd"), ("bb144-memory", None, "auto")]
)
def test_the_playground_shows_the_reply(page, code, error_type, decoder):
    expect(page.locator("#decoder option")).to_have_text(list(DECODERS))
    page.get_by_label("Code", exact=True).select_option(code)
    page.get_by_label("Decoder", exact=True).select_option(decoder)
    if error_type:
        page.get_by_label("Error type").select_option(error_type)
    request, reply = decode_shot(page)
    assert (request.get("error_type"), request.get("p")) == (error_type, 0.05 if error_type else None)
    expect(page.locator("#syndrome small")).to_have_text(re.compile(f"^{len(request['defects']):,} of"))
    expect(page.locator("#correction small")).to_have_text(re.compile(f"^{len(reply['correction']):,} of"))
    expect(page.locator("#stages li")).to_contain_text([stage["name"] for stage in reply["stages"]])
    expect(page.locator("#trace")).to_have_accessible_name(re.compile(f"in {len(reply['trace']):,} iteration"))
    assert ("Gap\nnone" in page.inner_text("#facts")) == ("gap" not in reply)


@pytest.mark.parametrize(("error_type", "flips"), [("X", 0.2), ("Z", 0.2), ("XZ", 0.4)])
def test_errors_are_sampled_and_judged_as_the_server_means_them(page, error_type, flips):
    script = """async (error_type) => {
        const [{ Problem }, api] = await Promise.all([import("./static/problem.js"), import("./static/api.js")]);
        const problem = new Problem(await api.fetchJson("codes/bb72/matrices"), error_type);
        const errors = Array.from({ length: 2000 }, () => problem.sample(0.3).error);
        const error = error_type === "XZ" ? [3, 72 + 40] : [3, 40];
        const reply = await api.decode({ code: "bb72", error_type, defects: problem.checks.times(error) });
        const observables = reply.observables.replace(/^./, (bit) => 1 - bit);
        return {
            flips: errors.flat().length / 2000 / 72,
            ys: errors.flatMap((one) => one.filter((column) => one.includes(column + 72))).length / 2000 / 72,
            found: String(reply.correction) === String(error),
            verdicts: [{}, { observables }, { converged: false }].map((change) =>
                problem.judge({ error }, { ...reply, ...change })),
        };
    }"""
    assert page.evaluate(script, error_type) == {
        "flips": pytest.approx(flips, abs=0.015),
        "ys": pytest.approx(0.1 if error_type == "XZ" else 0, abs=0.015),
        "found": True,
        "verdicts": ["right", "wrong", "unconverged"],
    }


def test_a_run_moves_the_charts_and_can_be_stopped(page):
    page.wait_for_event("response", lambda response: response.url.endswith("/metrics"))
    expect(page.locator("#latency")).to_have_accessible_name(re.compile("no shots"))
    press(page, "Run 1,000 shots")
    expect(page.locator("#play-status")).to_contain_text("right")
    page.evaluate("() => { const run = document.getElementById('run'); if (run.innerText === 'Stop') run.click(); }")
    expect(page.locator("#run")).to_have_text("Run 1,000 shots")
    expect(page.locator("#latency")).to_have_accessible_name(re.compile(r"p50 [\d.]+ .?s, p99 [\d.]+ .?s"))
    expect(page.locator("#convergence")).to_have_accessible_name(re.compile(r"% of [\d,]+ shot"))
    for chart in ("#latency", "#convergence"):
        dots = page.locator(f"{chart} .dots").first
        expect(dots).to_have_attribute("d", re.compile(r"^M[\d.]+ [\d.]+"))
        expect(dots).not_to_have_attribute("d", dots.get_attribute("d"))


def test_quantiles_count_only_new_shots(page):
    def reading(quick, slow):
        buckets = {"0.001": 0, "0.002": quick, "0.005": quick + slow, "+Inf": quick + slow}
        lines = [f'qdecode_decode_seconds_bucket{{code="a,le=1",le="{le}"}} {count}' for le, count in buckets.items()]
        shots = [f'qdecode_shots_total{{converged="{how}"}} {n}' for how, n in (("true", quick), ("false", slow))]
        return "\n".join(lines + shots)

    script = "texts => import('./static/metrics.js').then(m => m.between(...texts.map(m.parseCounters)))"
    expected = {"shots": 100, "converged": 0.8, "p50": 0.001625, "p99": 0.00485}
    assert page.evaluate(script, [reading(5, 900), reading(85, 920)]) == pytest.approx(expected)


def test_markup_stays_text(browser, keeper):
    name = "<img src=x onerror=alert(1)>.txt"
    with watched_page(browser, keeper.url, statuses=[422]) as page:
        open_console(page)
        choose_files(page, {name: b"<b>title</b>\n" + HAMMING})
        expect(page.locator("#chosen")).to_have_text(name)
        page.get_by_label("Name", exact=True).fill("<i>a?b#c")
        press(page, "Register")
        expect(page.locator("#upload-status")).to_contain_text("'<i>a?b#c' cannot name a code")
        expect(page.locator("main :is(img, i)")).to_have_count(0)
        page.get_by_label("Name", exact=True).fill("marked")
        press(page, "Register")
        expect(page.locator("#readings")).to_contain_text(name)
        expect(page.locator("#readings")).to_contain_text("<b>title</b>")
        expect(page.locator("main :is(img, b)")).to_have_count(0)
    keeper.http.delete("/codes/marked")


def test_the_keyboard_is_enough_on_a_narrow_screen(page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 700})
    (tmp_path / "typed.txt").write_bytes(FIVE_QUBITS)
    with page.expect_file_chooser() as chooser:
        tab_to(page, page.get_by_label("Drop or choose files"))
        page.keyboard.press("Space")
    chooser.value.set_files(tmp_path / "typed.txt")
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#upload-status")).to_contain_text("Registered typed: stabilizer [[5, 1]]")
    tab_to(page, page.get_by_role("button", name="Decode a shot"), "Shift+Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#syndrome")).to_contain_text("of 4 checks")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    tab_to(page, page.get_by_role("button", name="Remove typed"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("radio", name="bb144 css")).to_be_focused()
    page.keyboard.press("ArrowDown")
    expect(page.get_by_label("Code", exact=True)).to_have_value("bb144-memory")


def test_the_docs_work_offline(page):
    page.get_by_role("link", name="API reference").click()
    expect(page.get_by_text("OAS 3.1")).to_be_visible()
    page.get_by_text("/healthz").click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text("alive")


def test_tokens_are_asked_for_and_kept_for_the_tab(browser):
    tokens = {"QDECODE_TOKEN": "token-for-reading", "QDECODE_ADMIN_TOKEN": "token-for-changing"}
    with serving("--threads", 1, env=tokens) as server, watched_page(browser, server.url, [401, 403]) as page:
        assert_problem(server.http.get("/codes"), 401)
        page.goto("/")

        def answer(question, token):
            expect(page.get_by_role("alert")).to_contain_text(question)
            expect(page.get_by_label("Token")).to_be_focused()
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")

        answer("needs a token", "mistaken")
        answer("does not know this token", tokens["QDECODE_TOKEN"])
        expect(page.get_by_role("radio", name="steane css [[7, 1]]", exact=True)).to_be_visible()
        page.wait_for_event("response", lambda response: response.url.endswith("/metrics") and response.ok)
        open_console(page)
        assert decode_shot(page)[1]["code"] == "bb144"
        choose_files(page, {"guarded.dem": chain()})
        press(page, "Register")
        answer("needs the admin token", tokens["QDECODE_ADMIN_TOKEN"])
        press(page, "Register")
        expect(page.locator("#upload-status")).to_contain_text("Registered guarded")
        assert page.evaluate("[localStorage.length, document.cookie]") == [0, ""]
