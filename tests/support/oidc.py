"""A stand-in for an OIDC issuer: it publishes a key, and the tests sign with it."""

import json
import time
from contextlib import contextmanager

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.support.web import web_server

KEY = rsa.generate_private_key(65537, 2048)


@contextmanager
def oidc_issuer():
    pages = {}
    with web_server(pages) as (url, _):
        key = jwt.algorithms.RSAAlgorithm.to_jwk(KEY.public_key(), as_dict=True) | {"kid": "one"}
        pages["/.well-known/openid-configuration"] = json.dumps({"jwks_uri": f"{url}/keys"})
        pages["/keys"] = json.dumps({"keys": [key]})
        yield url


def signed(issuer, key=KEY, algorithm="RS256", **changes):
    claims = {"iss": issuer, "aud": "wes", "sub": "first", "exp": time.time() + 600} | changes
    return jwt.encode({name: value for name, value in claims.items() if value}, key, algorithm, {"kid": "one"})
