"""Input that could be taken for something else is read rightly, or refused."""

import gzip
import json
import shutil
import subprocess

import numpy as np
import pytest

import qdecode
from tests.commands import qdecode as command
from tests.sampling import answer, as_b8, as_text, code_shots
from tests.serving import assert_problem

SHOTS = code_shots("bb72", 0.06, 9, 1)[0]
DECODER = qdecode.Decoder.from_code("bb72")
EXPECTED = DECODER.decode_batch(SHOTS)
LINES = "".join(f"{as_text(shot)}\n" for shot in SHOTS)
DETS = "".join("shot" + "".join(f" D{index}" for index in np.flatnonzero(shot)) + "\n" for shot in SHOTS)
JAVA = """import java.net.URI;
import java.net.http.*;
public class Post {
    public static void main(String[] a) throws Exception {
        for (int i = 0; i < a.length; i += 2) {
            var request = HttpRequest.newBuilder(URI.create(a[i])).POST(HttpRequest.BodyPublishers.ofString(a[i + 1]));
            var reply = HttpClient.newHttpClient().send(request.build(), HttpResponse.BodyHandlers.ofString());
            System.out.println(reply.body());
        }
    }
}"""
NODE = """const a = process.argv.slice(1);
for (let i = 0; i < a.length; i += 2)
    console.log(await (await fetch(a[i], {method: "POST", body: a[i + 1]})).text());"""


@pytest.mark.parametrize("index", [slice(2), slice(None, None, -3), [0, 2, 2], [], np.arange(9) % 2 == 0])
def test_part_of_a_batch_is_a_batch_of_those_shots(server, index):
    wanted = np.arange(9)[index]
    with qdecode.Client(server.url) as client:
        for whole in (DECODER.decode_batch(SHOTS, trace=True), client.decode_batch("bb72", SHOTS, trace=True)):
            part = whole[index]
            assert list(map(answer, part)) == [answer(whole[shot]) for shot in wanted]
            assert part.trace == [whole.trace[shot] for shot in wanted] and part.correction.shape == (len(wanted), 72)


@pytest.mark.parametrize("index", [(0, 1), True, None, np.ones((9, 1), int), np.ones(8, bool), 1.0, 9])
def test_an_index_that_names_no_shots_is_refused(index):
    with pytest.raises((TypeError, IndexError)):
        EXPECTED[index]


@pytest.mark.parametrize("data", [LINES.encode(), LINES.replace("\n", "\r\n").encode("utf-16"), DETS.encode()])
def test_text_with_no_format_named_is_not_read_as_b8(server, data):
    assert server.http.post("/decode/batch?code=bb72", content=data).content == EXPECTED.packed_observables.tobytes()
    assert command("decode", "--code", "bb72", stdin=data).out.decode().split() == list(
        map(as_text, EXPECTED.observables)
    )


def test_lines_of_another_width_are_refused_and_not_read_as_b8(server):
    assert_problem(server.http.post("/decode/batch?code=bb72", content=b"0000\n" * 7), 422, "line 1")
    assert "read as 01" in command("decode", "--code", "bb72", stdin=b"0000\n" * 7, status=1).err


def test_a_wrapped_batch_is_refused(server):
    zipped = gzip.compress(b"\3")
    assert_problem(
        server.http.post("/decode/batch?code=a2", content=zipped, headers={"Content-Encoding": "gzip"}), 415, "gzip"
    )
    assert_problem(server.http.post("/decode/batch?code=a2", files={"file": b"\3"}), 415, "multipart")


def test_an_output_whose_suffix_names_another_format_gets_a_warning(tmp_path):
    flags = "decode", "--code", "bb72", "--out", tmp_path / "predictions.b8"
    assert "--out_format b8" in command(*flags, stdin=as_b8(SHOTS)).err
    assert "Warning" not in command(*flags, "--out_format", "01", stdin=as_b8(SHOTS)).err


@pytest.mark.parametrize("closing", [b"", b", close"])
@pytest.mark.parametrize("piece", [7, 10_000])
def test_an_offer_of_h2c_is_ignored_however_the_bytes_arrive(server, closing, piece):
    body, requests = as_b8(SHOTS), 1 if closing else 3
    head = (
        b"POST /decode/batch?code=bb72 HTTP/1.1\r\nHost: localhost\r\nUpgrade: h2c\r\nConnection: Upgrade%b\r\n"
        % closing
    )
    data = (head + b"Content-Length: %d\r\n\r\n" % len(body) + body) * requests
    with server.raw() as connection, connection.makefile("rb") as replies:
        for start in range(0, len(data), piece):
            connection.sendall(data[start : start + piece])
        for _ in range(requests):
            assert b"x-qdecode-shots: 9\r\n" in list(iter(replies.readline, b"\r\n"))
            assert replies.read(18) == EXPECTED.packed_observables.tobytes()


@pytest.mark.parametrize("program", ["curl", "java", "node"])
def test_other_stacks_decode_a_shot_and_a_batch(server, tmp_path, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not on PATH")
    shot = f"{server.url}/decode", json.dumps({"code": "bb72", "syndrome": as_text(SHOTS[0])})
    batch = f"{server.url}/decode/batch", json.dumps({"code": "bb72", "syndromes": list(map(as_text, SHOTS))})
    (tmp_path / "Post.java").write_text(JAVA)
    curl = "-sS", "--noproxy", "*", "--http2", "-w", "\\n", "-d"
    arguments = {
        "curl": [*curl, *shot[::-1], "--next", *curl, *batch[::-1]],
        "java": [tmp_path / "Post.java", *shot, *batch],
        "node": ["--input-type=module", "-e", NODE, *shot, *batch],
    }[program]
    one, many = map(json.loads, subprocess.check_output([program, *arguments], timeout=120).splitlines())
    found = [reply["observables"] for reply in (one, *many["results"])]
    assert found == list(map(as_text, EXPECTED.observables[[0, *range(9)]]))


def test_the_version_the_short_help_and_a_codes_rounds_can_be_given(server, tmp_path):
    assert command("--version").out.decode().split()[1] == qdecode.__version__
    assert b"--out" in command("decode", "-h").out
    (tmp_path / "chain.dem").write_text("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\n")
    added = command(
        "codes", "add", "by-rounds", tmp_path / "chain.dem", "--rounds", "1,2", "--url", server.url, "--json"
    )
    command("codes", "remove", "by-rounds", "--url", server.url)
    assert json.loads(added.out)["rounds"] == [1, 2]


@pytest.mark.parametrize("syndrome", ["0 1 1", "[0, 1, 1]", "0,1,1", "[0 1 1]", "(0, 1, 1)", "011\n"])
def test_a_syndrome_written_as_a_list_is_the_same_everywhere(server, syndrome):
    decoder = qdecode.Decoder.from_code("steane")
    with qdecode.Client(server.url) as client, client.stream("steane") as stream:
        results = decoder.decode(syndrome), client.decode("steane", syndrome), stream.decode(syndrome)
        results += decoder.decode_batch([syndrome])[0], client.decode_batch("steane", [syndrome])[0]
    assert [result.correction.nonzero()[0].tolist() for result in results] == [[2]] * 5
    assert command("decode", "--code", "steane", "--corrections", stdin=f"{syndrome}\n".encode()).out == b"0010000\n"
    assert server.http.post("/decode/batch?code=steane&output=correction", content=f"{syndrome}\n").content == b"\4"


@pytest.mark.parametrize("syndrome", ["[10, 1]", "0,,1,1", "0 1 2", "[0 1 1"])
def test_text_that_is_no_list_of_bits_is_refused(syndrome):
    with pytest.raises(qdecode.InputError, match="must be 0 or 1"):
        qdecode.Decoder.from_code("steane").decode(syndrome)


def test_a_common_slip_is_told_its_remedy():
    packed = np.packbits(SHOTS, axis=1, bitorder="little")
    for slip, remedy in (
        (lambda: DECODER.decode_batch(packed), "bit_packed=True"),
        (lambda: DECODER.decode(packed[0]), "bit_packed=True"),
        (lambda: DECODER.decode_batch(SHOTS, bit_packed=True), "leave bit_packed out"),
        (lambda: qdecode.Decoder(np.eye(3)), "from_check_matrix"),
        (lambda: qdecode.RoundDecoder("surface5-memory"), "from_code"),
    ):
        with pytest.raises(qdecode.InputError, match=remedy):
            slip()


def test_a_clients_result_has_what_the_librarys_has(server):
    with qdecode.Client(server.url) as client:
        result = client.decode("bb72", SHOTS[0])
    assert result.as_dict() == EXPECTED[0].as_dict()
    assert result.packed_correction.tolist() == EXPECTED[0].packed_correction.tolist()
