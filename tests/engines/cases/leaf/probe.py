import subprocess
from pathlib import Path

LGL = """
script, gate -> join[F];
a, words -> split[F] -> @join;
b, @words -> split -> @join;
"""

a, b = "a", "b"
words = script = gate = None


def split(letter, words):
    part = Path(letter, "part.txt")
    part.parent.mkdir()
    part.write_text(f"{letter}\n{Path(words).read_text()}")
    return part


def join(script, gate, *parts):
    subprocess.run(["sh", script, gate, *parts], check=True)
    return "joined.txt", "link.txt", "folder"
