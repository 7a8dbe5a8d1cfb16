"""The HTTP service."""

import warnings

# Connexion imports Starlette's test client, which the service never uses.
warnings.filterwarnings("ignore", message=r".*starlette\.testclient")
