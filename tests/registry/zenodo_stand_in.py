"""A local stand-in for the deposit routes of Zenodo's API documentation."""

import hashlib
import threading
from contextlib import contextmanager

import flask
from werkzeug.serving import make_server

TOKEN = "let-me-in"
REQUIRED = {"upload_type", "title", "creators", "description", "access_right", "license"}


class StandIn:
    """The request numbered `fail_at` takes effect, but its answer is lost. With `lagging`, a search finds nothing."""

    def __init__(self):
        self.records, self.files = {}, {}
        self.requests, self.fail_at, self.lagging = 0, None, False
        self.app = app = flask.Flask(__name__)
        base = "/api/deposit/depositions"
        app.before_request(self.check_token)
        app.after_request(self.lose_answer)
        app.get(base)(self.search)
        app.post(base)(self.create)
        app.get(f"{base}/<int:number>")(self.show)
        app.put(f"{base}/<int:number>")(self.update)
        app.get(f"{base}/<int:number>/files")(self.list_files)
        app.delete(f"{base}/<int:number>/files/id-<name>")(self.delete_file)
        app.put("/api/files/bucket-<int:number>/<name>")(self.upload)
        app.post(f"{base}/<int:number>/actions/publish")(self.publish)
        app.post(f"{base}/<int:number>/actions/newversion")(self.new_version)

    def check_token(self):
        if flask.request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return {"message": "The token is not valid.", "status": 401}, 401
        return None

    def lose_answer(self, reply):
        self.requests += 1
        return flask.Response(status=504) if self.requests == self.fail_at else reply

    def search(self):
        text = flask.request.args["q"].strip('"')
        return [one for one in self.records.values() if text in str(one["metadata"]) and not self.lagging]

    def create(self):
        return self.new_draft(flask.request.json["metadata"], concept=None), 201

    def show(self, number):
        return self.records.get(number) or flask.abort(404)

    def update(self, number):
        self.draft(number)["metadata"] = flask.request.json["metadata"]
        return self.records[number]

    def list_files(self, number):
        files = self.files[number].items()
        return [
            {"id": f"id-{name}", "filename": name, "checksum": hashlib.md5(data).hexdigest()} for name, data in files
        ]

    def delete_file(self, number, name):
        del self.files[self.draft(number)["id"]][name]
        return "", 204

    def upload(self, number, name):
        self.files[self.draft(number)["id"]][name] = flask.request.get_data()
        return {"key": name}, 201

    def publish(self, number):
        record = self.draft(number)
        if not self.files[number] or not set(record["metadata"]) >= REQUIRED:
            flask.abort(400)
        record.update(
            submitted=True, doi=f"10.5072/zenodo.{number}", conceptdoi=f"10.5072/zenodo.{record['conceptrecid']}"
        )
        return record, 202

    def new_version(self, number):
        record = self.records[number]
        latest = [one for one in self.records.values() if one["conceptrecid"] == record["conceptrecid"]][-1]
        if latest["submitted"]:
            if latest is not record:
                flask.abort(400)
            latest = self.new_draft(record["metadata"], record["conceptrecid"])
            self.files[latest["id"]] = dict(self.files[number])
        return record | {"links": {"latest_draft": f"{self.url}/api/deposit/depositions/{latest['id']}"}}, 201

    def new_draft(self, metadata, concept):
        number = 101 + 2 * len(self.records)
        record = {"id": number, "conceptrecid": concept or str(number - 1), "submitted": False, "metadata": metadata}
        self.records[number] = record | {"links": {"bucket": f"{self.url}/api/files/bucket-{number}"}}
        self.files[number] = {}
        return self.records[number]

    def draft(self, number):
        return flask.abort(403) if self.records[number]["submitted"] else self.records[number]


@contextmanager
def zenodo():
    stand_in = StandIn()
    server = make_server("127.0.0.1", 0, stand_in.app)
    stand_in.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield stand_in
    finally:
        server.shutdown()
