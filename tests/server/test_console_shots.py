"""The console's drawing of a shot, its users' own shots, its address and its live table."""

import re

import numpy as np
import pytest
import stim
from playwright.sync_api import expect

import qdecode
from tests.browsing import chromium, decode_shot, drop_files, open_console, press, watched_page
from tests.serving import eventually, metric
from tests.shared_data import shared_file

SURFACE = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=5, rounds=4, after_clifford_depolarization=0.01
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def surface(keeper):
    keeper.http.put("/codes/drawn", content=str(SURFACE)).raise_for_status()
    yield qdecode.Decoder.from_detector_error_model(SURFACE)
    keeper.http.delete("/codes/drawn")


@pytest.fixture
def page(browser, keeper):
    with watched_page(browser, keeper.url, [422]) as watched:
        yield watched


def dots(page, layer):
    """For each panel, the places of a layer's dots."""
    paths = page.locator(f"#panels .{layer}").evaluate_all("all => all.map((path) => path.getAttribute('d'))")
    return [np.array(re.findall(r"M(\S+) (\S+?)h0", path), float).reshape(-1, 2) for path in paths]


def paste(page, text):
    page.get_by_label("Or paste a syndrome").fill(text)
    return decode_shot(page, "Decode it")


def test_detectors_are_drawn_by_round_at_their_coordinates(page, surface):
    open_console(page, "#code=drawn")
    places = np.array(list(SURFACE.get_detector_coordinates().values()))
    defects = np.flatnonzero(SURFACE.compile_detector_sampler(seed=3).sample(1)[0])
    request, reply = paste(page, "shot " + " ".join(f"D{check}" for check in defects) + " L0")
    assert request["defects"] == defects.tolist()
    scale = places[:, :2].max() / np.concatenate(dots(page, "quiet")).max()
    for time, drawn in enumerate(dots(page, "fired")):
        assert scale * drawn == pytest.approx(places[defects][places[defects, 2] == time, :2], abs=0.05)
    assert time == 4
    strokes = "".join(path.get_attribute("d") for path in page.locator("#panels .chosen").all()).count("M")
    assert strokes == qdecode.load_code(SURFACE).matrices["h"][:, reply["correction"]].nnz
    doubts = (np.abs(reply["posteriors"]) < np.log(4)).sum()
    assert doubts > 0
    expect(page.locator("#places-note")).to_have_text(re.compile(f"^by position; {doubts} doubtful column"))
    expect(page.locator("#error")).to_be_hidden()


def test_a_surface_code_is_a_square_and_a_bicycle_circuit_goes_by_number(page):
    open_console(page, "#code=surface5&error_type=XZ&p=0.2")
    decode_shot(page)
    for qubits, checks in zip(dots(page, "qubits"), dots(page, "quiet"), strict=True):
        assert sorted(map(tuple, qubits)) == [(x, y) for x in range(5) for y in range(5)]
        assert len(checks) == 12 and (checks % 1 == 0.5).all()
    assert page.locator("#correction svg").get_attribute("viewBox") == "0 0 5 10"
    page.get_by_label("Code", exact=True).select_option("bb72-memory")
    request, _ = decode_shot(page)
    assert [len(np.unique(panel, axis=0)) for panel in dots(page, "quiet")] == [36, *[72] * 5, 36]
    assert sum(map(len, dots(page, "fired"))) == len(request["defects"])
    expect(page.locator("#places-note")).to_contain_text("by number")


def test_syndromes_are_read_as_people_paste_them(page):
    open_console(page, "#code=surface5")
    bits = np.isin(np.arange(12), [1, 10])
    for text in (
        "010000000010\n",
        "0100 0000 0010",
        str(bits),
        str(bits * 1.0),
        str((bits * 1).tolist()),
        "1, 10",
        "D1 D10",
    ):
        assert paste(page, text)[0]["defects"] == [1, 10]
    for text, cause in (
        ("0100", "4 bits, but the code has 12"),
        ("10", "write D1 D10"),
        ("<img src=x>", "<img is neither"),
        ("D12", "12"),
    ):
        page.get_by_label("Or paste a syndrome").fill(text)
        press(page, "Decode it")
        expect(page.locator("#play-status[data-tone=bad]")).to_contain_text(cause)
        expect(page.locator("#shot")).to_be_hidden()
    expect(page.locator("main img")).to_have_count(0)


@pytest.mark.parametrize(
    ("format", "name", "appended"),
    [(format, f"<b>shots.{format}", False) for format in ("b8", "01", "r8", "hits", "dets", "ptb64")]
    + [("01", "shots.txt", True), ("dets", "shots.txt", True), ("b8", "shots.bin", True)],
)
def test_a_dropped_file_is_totalled_and_paged(page, surface, tmp_path, format, name, appended):
    shots = SURFACE.compile_detector_sampler(seed=5).sample(128, append_observables=True)
    syndromes = shots[:, :-1]
    stim.write_shot_data_file(
        data=shots if appended else syndromes,
        path=tmp_path / "shots",
        format=format,
        num_detectors=syndromes.shape[1],
        num_observables=int(appended),
    )
    chances = surface.decode_batch(syndromes).error_probability
    open_console(page, "#code=drawn")
    page.get_by_label("Or a file of").select_option("appended" if appended else "syndromes")
    drop_files(page, {name: (tmp_path / "shots").read_bytes()}, "#shots-zone" if appended else "h1")
    summary = f"{name}, read as {format}: 128 shots, 0 not converged, about {chances.sum():.3g} expected to be wrong."
    expect(page.locator("#file-status")).to_have_text(summary)
    expect(page.locator("#play-status")).to_have_text("Shot 0.")
    request, _ = decode_shot(page, "Least sure")
    assert request["defects"] == np.flatnonzero(syndromes[chances.argmax()]).tolist()
    with page.expect_request("**/decode") as sent:
        page.get_by_label("Shot", exact=True).fill("127")
    assert sent.value.post_data_json["defects"] == np.flatnonzero(syndromes[127]).tolist()
    expect(page.locator("main b")).to_have_count(0)


def test_hardware_measurements_are_drawn(page, keeper):
    circuit = stim.Circuit.from_file(shared_file("hardware25/circuit_noisy.stim"))
    keeper.http.put("/codes/hardware", content=str(circuit), timeout=120).raise_for_status()
    sizes = {"measurements.b8": circuit.num_measurements, "sweep.b8": circuit.num_sweep_bits}
    files = {name: shared_file(f"hardware25/{name}").read_bytes()[: 20 * -(-bits // 8)] for name, bits in sizes.items()}
    records, sweep = (np.frombuffer(data, np.uint8).reshape(20, -1) for data in files.values())
    events = circuit.compile_m2d_converter().convert(measurements=records, sweep_bits=sweep, append_observables=False)
    open_console(page, "#code=hardware")
    drop_files(page, files, "#shots-zone")
    expect(page.locator("#file-status")).to_contain_text("20 shots, 0 not converged")
    page.get_by_label("Shot", exact=True).fill("7")
    expect(page.locator("#play-status")).to_have_text("Shot 7.")
    ends = np.cumsum(keeper.http.get("/codes/hardware").json()["rounds"])
    assert list(map(len, dots(page, "fired"))) == [own.sum() for own in np.split(events[7], ends[:-1])]
    expect(page.locator("#facts")).to_contain_text("Corrected observables")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    keeper.http.delete("/codes/hardware")


def test_the_address_keeps_the_selection(page):
    open_console(page)
    chosen = {"Code": "bb72", "Error type": "XZ", "Effort": "fast"}
    for label, value in chosen.items():
        page.get_by_label(label, exact=True).select_option(value)
    page.get_by_label("Error rate p").fill("0.03")
    page.keyboard.press("Tab")
    assert page.url.endswith("#code=bb72&error_type=XZ&p=0.03&decoder=auto&effort=fast")
    page.reload()
    expect(page.get_by_label("Code", exact=True)).to_have_value("bb72")
    request, _ = decode_shot(page)
    assert (request["error_type"], request["p"], request["options"]) == ("XZ", 0.03, {"effort": "fast"})
    page.goto("/#code=<i>gone&decoder=<i>&p=7")
    expect(page.locator("#play-status")).to_have_text("The server has no code <i>gone.")
    assert page.url.endswith("#code=bb72&error_type=XZ&p=0.03&decoder=auto&effort=fast")
    expect(page.locator("main i")).to_have_count(0)


def test_the_table_follows_each_code(page, keeper, surface):
    noisier = stim.Circuit(str(SURFACE).replace("0.01", "0.02"))
    shots = noisier.compile_detector_sampler(seed=1).sample(2000)
    open_console(page)
    page.wait_for_event("response", lambda response: response.url.endswith("/metrics"))
    keeper.http.post("/decode/batch?code=drawn", content=np.packbits(shots, axis=1, bitorder="little").tobytes())
    with keeper.stream("code=surface5-memory", "/decode/rounds") as stream:
        stream.send(bytes(3))
        expect(page.locator("#traffic tr", has_text="surface5-memory")).to_contain_text("1 round")
    cells = page.locator("#traffic tr", has_text="drawn").locator("td")
    expect(cells.nth(1)).to_have_text(re.compile(rf"^{100 * shots.mean():.3g}% / [\d.]+% drifted$"))
    chance = surface.decode_batch(shots).error_probability.mean()
    assert float(cells.nth(2).inner_text()) == pytest.approx(chance, rel=0.05)
    expect(cells.nth(3)).to_have_text(re.compile(r"^[\d.]+ .?s / [\d.]+ .?s$"))
    expect(cells.nth(5)).to_have_text("none")


def test_coordinates_are_served_and_a_batch_that_is_left_has_no_backlog(keeper, surface):
    found = keeper.http.get("/codes/drawn/coordinates").json()
    assert found == {"coordinates": list(SURFACE.get_detector_coordinates().values())}
    assert keeper.http.get("/codes/steane/coordinates").json() == {"coordinates": None}
    hard = np.random.default_rng(1).bytes(12 * 200_000)
    with keeper.raw() as client:
        client.sendall(
            b"POST /decode/batch?code=drawn HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: %d\r\n\r\n%b"
            % (len(hard), hard)
        )
        eventually(lambda: metric(keeper, "qdecode_waiting_shots", code="drawn") > 0)
    eventually(lambda: metric(keeper, "qdecode_waiting_shots", code="drawn") == 0)
