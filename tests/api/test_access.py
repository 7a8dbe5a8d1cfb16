"""Who gets in, and what they may reach."""

import base64
import io
import zipfile

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.support.command import sapporo_ext
from tests.support.oidc import oidc_issuer, signed
from tests.support.server import Server, wait_until
from tests.support.web import redirect_to, web_server
from tests.support.workflows import COPY, WRAPPER, file, tool

OTHER_KEY = rsa.generate_private_key(65537, 2048)
FILES = {"main.cwl": COPY, "in.txt": "mine"}
PARAMS = {"text": file("in.txt")}


@pytest.fixture(scope="module")
def issuer():
    with oidc_issuer() as url:
        yield url


@pytest.fixture(scope="module")
def lab(tmp_path_factory, issuer):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "shared").mkdir()
    flags = ["--oidc-issuer", issuer, "--oidc-audience", "wes", "--data-roots", folder / "shared"]
    flags += ["--allow-origins", "https://portal.example", "--fetch-private-hosts", "localhost", "--no-task-containers"]
    with Server(folder, *flags, env={"LAB_PASSWORD": "of-the-service"}) as server:
        for name, *admin in (["first"], ["second"], ["boss", "--admin"]):
            made = sapporo_ext("token", "add", name, *admin, "--data-dir", server.data)
            setattr(server, name, server.as_user(made.stdout.strip()))
        server.shared = folder / "shared"
        yield server


@pytest.fixture(scope="module")
def run_id(lab):
    return lab.first.run(FILES, PARAMS)["run_id"]


def test_it_refuses_to_listen_beyond_loopback_without_auth(tmp_path):
    for flags in (["--host", "0.0.0.0"], ["--allow-origins", "*"]):
        done = sapporo_ext("serve", *flags, "--data-dir", tmp_path, "--port", "0")
        assert (done.returncode, "--allow-unauthenticated" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "elsewhere.example"},
        {"Host": "127.0.0.1.elsewhere.example"},
    ],
)
def test_a_web_page_cannot_start_a_run(server, headers):
    assert server.post("/runs", headers=headers).status_code == 403
    assert server.post("/runs", headers={"Origin": server.url}).status_code == 400


def test_cors_is_an_allow_list(lab):
    def allowed(origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return lab.request("OPTIONS", "/runs", headers=headers).headers.get("Access-Control-Allow-Origin")

    assert (allowed("https://portal.example"), allowed("https://elsewhere.example")) == ("https://portal.example", None)
    assert lab.first.post("/runs", headers={"Origin": "https://portal.example"}).status_code == 400


def test_only_the_open_routes_answer_without_credentials(lab, run_id):
    for path in ("/runs", f"/runs/{run_id}/status", f"//runs/{run_id}/ro-crate", "/me", "/metrics", "/compare"):
        assert lab.get(path).status_code == lab.as_user("sxt_wrong").get(path).status_code == 401, path
    assert lab.json("/service-info")["system_state_counts"] == {}
    assert lab.json("//health") == {"status": "ok"}


def test_a_token_works_as_bearer_basic_and_password_and_is_stored_hashed(lab):
    token = lab.first.headers["Authorization"].split()[1]
    basic = {"Authorization": "Basic " + base64.b64encode(f"anyone:{token}".encode()).decode()}
    assert lab.json("/me", headers=basic) == lab.first.json("/me") == {"username": "first", "admin": False}
    assert lab.post("/token", data={"username": "first", "password": token}).json()["access_token"] == token
    assert lab.post("/token", data={"username": "first", "password": "guess"}).status_code == 401
    assert token not in (lab.data / "tokens.json").read_text()


def test_the_first_token_turns_auth_on_and_revoking_it_leaves_it_on(tmp_path):
    with Server(tmp_path) as server:
        assert server.get("/runs").ok
        user = server.as_user(sapporo_ext("token", "add", "one", "--data-dir", server.data).stdout.strip())
        assert (server.get("/runs").status_code, user.get("/runs").status_code) == (401, 200)
        assert sapporo_ext("token", "list", "--data-dir", server.data).stdout.startswith("one\tuser")
        assert sapporo_ext("token", "revoke", "one", "--data-dir", server.data).returncode == 0
        assert (server.get("/runs").status_code, user.get("/runs").status_code) == (401, 401)


def test_a_run_is_its_owner_s_and_the_admin_s(lab, run_id):
    paths = ["", "/status", "/tasks", "/stderr", "/outputs", "/outputs/copy.txt", "/ro-crate", "/data/files/in.txt"]
    for path in [*(f"/runs/{run_id}{path}" for path in paths), f"/compare?a={run_id}&b={run_id}"]:
        assert [user.get(path).status_code for user in (lab.first, lab.boss, lab.second)] == [200, 200, 404], path
    for method, path in (("POST", "/cancel"), ("POST", "/resume"), ("DELETE", "")):
        assert lab.second.request(method, f"/runs/{run_id}{path}").status_code == 404
    assert not lab.second.try_submit(FILES, PARAMS, resume_from=run_id).ok
    assert run_id not in lab.second.get("/runs").text + lab.second.get(f"/runs?run_ids={run_id}").text
    assert (lab.second.get("/metrics").status_code, lab.boss.get("/metrics").status_code) == (403, 200)


def test_the_crate_names_its_agent(lab, run_id):
    entities = {entity["@id"]: entity for entity in lab.first.json(f"/runs/{run_id}/ro-crate")["@graph"]}
    assert entities[entities[f"#run/{run_id}"]["agent"]["@id"]]["name"] == "first"


def test_a_jwt_s_user_is_not_the_token_holder_of_the_same_name(lab, issuer, run_id):
    user = lab.as_user(signed(issuer))
    assert user.json("/me")["username"] == "first"
    assert user.get(f"/runs/{run_id}").status_code == 404


@pytest.mark.parametrize(
    "changes",
    [
        {"key": OTHER_KEY},
        {"key": "a shared secret that is long enough", "algorithm": "HS256"},
        {"key": None, "algorithm": "none"},
        {"iss": "https://elsewhere.example"},
        {"aud": "other"},
        {"aud": None},
        {"exp": 1},
        {"exp": None},
        {"sub": None},
    ],
)
def test_a_wrong_jwt_is_refused(lab, issuer, changes):
    assert lab.as_user(signed(issuer, **changes)).get("/me").status_code == 401


def test_host_paths_are_read_only_under_the_data_roots(lab, tmp_path, run_id):
    (tmp_path / "private.txt").write_text("private")
    (lab.shared / "link.txt").symlink_to(tmp_path / "private.txt")
    (lab.shared / "open.txt").write_text("open")
    outside = [tmp_path / "private.txt", tmp_path / "none.txt", lab.shared / "link.txt"]
    outside += [f"{lab.shared}/../server.log", lab.folder(run_id) / "run.json"]
    for path in outside:
        reply = lab.second.try_submit({"main.cwl": COPY}, {"text": file(path)})
        assert (reply.status_code, "data_roots" in reply.text) == (403, True), path
    assert lab.second.try_submit({}, workflow_url=str(tmp_path / "private.txt")).status_code == 403
    log = lab.second.run({"main.cwl": COPY}, {"text": file(lab.shared / "open.txt")})
    assert lab.second.get(log["outputs"]["copy"]["location"]).text == "open"


@pytest.mark.parametrize("language", ["SMK", "CWL"])
def test_a_plain_string_outside_the_data_roots_is_refused_alike_whatever_is_there(lab, tmp_path, language):
    (tmp_path / "sheet.csv").write_text(f"id,reads\na,{tmp_path}/patient-17.fq\n")
    (tmp_path / "patient-17.fq").touch()
    files = {"Snakefile": "rule all:\n    input: []\n"} if language == "SMK" else {"main.cwl": COPY}
    answers = set()
    for name in ("sheet.csv", "other.csv"):
        log = lab.second.run(files, {"text": str(tmp_path / name)}, "EXECUTOR_ERROR", workflow_type=language)
        answers.add("".join(log["run_log"]["system_logs"]).replace(name, "NAME"))
    assert [("data_roots" in answer, "patient" in answer) for answer in answers] == [(True, False)]


def test_a_path_with_no_ending_reaches_the_engine_as_text_whatever_is_there(lab, tmp_path):
    (tmp_path / "present").write_text("not for the crate")
    params = {"folder": str(tmp_path), "file": str(tmp_path / "present"), "outdir": str(tmp_path / "present")}
    log = lab.second.run({"Snakefile": "rule all:\n    input: []\n"}, params, workflow_type="SMK")
    assert "not for the crate" not in lab.second.get(f"/runs/{log['run_id']}/ro-crate").text


def test_a_launch_folder_leads_to_no_file_outside_the_data_roots(lab, tmp_path):
    files = {"Snakefile": "rule all:\n    input: []\n"}
    for launch, status in (
        ({"path": "/p", "places": {"/p/a.txt": str(tmp_path / "a.txt")}}, 403),
        ({"path": "/p/../../.."}, 400),
        ({"path": "/p", "folders": ["../a"]}, 400),
    ):
        assert lab.second.try_submit(files, workflow_type="SMK", launch_folder=launch).status_code == status


def test_private_addresses_are_fetched_only_where_allowed_redirects_included(lab):
    with (
        web_server({"/a.cwl": COPY}) as (private, seen),
        web_server({"/a.cwl": redirect_to(f"{private}/a.cwl")}) as (url, _),
    ):
        assert lab.first.try_submit({}, workflow_url=f"{private}/a.cwl").status_code == 403
        assert lab.first.try_submit({"main.cwl": COPY}, {"text": file(f"{private}/a.cwl")}).status_code == 403
        log = lab.first.run({}, workflow_url=url.replace("127.0.0.1", "localhost") + "/a.cwl", expect="EXECUTOR_ERROR")
    assert "fetch_private_hosts" in log["run_log"]["system_logs"][-1]
    assert seen == []


def test_secrets_reach_the_workflow_and_nothing_else(lab, tmp_path):
    script = f"""
        echo "key is $1" >&2; env >&2; printf %s "$1" | wc -c > n.txt
        while [ ! -e {tmp_path}/go ]; do sleep 0.05; done; exit 1
    """
    files = {"main.cwl": tool(script, {"key": "string", "text": "File"}), "copy.txt": "key: open-sesame"}
    with web_server({"/a.txt": "a"}) as (url, seen):
        url = url.replace("127.0.0.1", "reader:url-password@localhost")
        params = {"key": "open-sesame", "text": file(f"{url}/a.txt?token=signed-for-you")}
        run_id = lab.first.submit(files, params, secret_params="key")
        (task,) = wait_until(lambda: lab.first.json(f"/runs/{run_id}/tasks")["task_logs"])
    wait_until(lambda: "key is ***" in lab.first.get(task["stderr"]).text)
    assert (seen[0][0], "Authorization" in seen[0][1]) == ("/a.txt?token=signed-for-you", True)

    def replies():
        paths = [f"/runs/{run_id}{path}" for path in ("", "/tasks", "/stderr")]
        return b"".join(lab.first.get(path).content for path in (*paths, task["stderr"]))

    shown = replies()
    (tmp_path / "go").touch()
    lab.first.wait(run_id)
    archive = zipfile.ZipFile(io.BytesIO(lab.first.get(f"/runs/{run_id}/ro-crate?download=true").content))
    shown += replies() + b"".join(map(archive.read, archive.namelist())) + lab.log.encode()
    for secret in (b"open-sesame", b"url-password", b"signed-for-you", b"of-the-service"):
        assert secret not in shown
    assert next(lab.folder(run_id).rglob("n.txt")).read_text().strip() == "11"
    assert "give it in workflow_params" in lab.first.post(f"/runs/{run_id}/resume").text


def test_under_an_allow_list_a_request_brings_data_and_no_code(tmp_path):
    pages = {"/main.cwl": WRAPPER % "copy.cwl", "/copy.cwl": COPY}
    with web_server(pages) as (url, _), Server(tmp_path, "--allowed-workflows", f"{url}/main.cwl") as server:
        listed = {"workflow_url": f"{url}/main.cwl"}
        assert server.json("/executable-workflows") == {"workflows": [f"{url}/main.cwl"]}
        assert server.try_submit(FILES, PARAMS).status_code == 403
        assert server.try_submit(FILES, PARAMS, workflow_url=f"{url}/copy.cwl").status_code == 403
        assert server.try_submit(FILES, PARAMS | {"cwl:requirements": []}, **listed).status_code == 403
        overrides = {"--overrides": "in.txt"}
        assert server.try_submit(FILES, PARAMS, workflow_engine_parameters=overrides, **listed).status_code == 403
        other = tool("echo other > copy.txt", {"text": "File"}, {"copy": "copy.txt"})
        log = server.run(FILES | {"copy.cwl": other}, PARAMS, **listed)
        assert server.get(log["outputs"]["copy"]["location"]).text == "mine"
