"""Damage valid files, and list what is not refused cleanly: python -m tests.fuzz [SECONDS]

This is not part of the test suite. Each finding should become a test there.
"""

import gzip
import io
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import gymnasium as gym
import pandas as pd

import bwk_gym
from bwk_gym.cli.arguments import read_agent
from bwk_gym.experiments.spec import read_spec

STORED = Path(__file__).parent / "format_1"
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t ,;|\"'#[]{}=.-+e:%\xff\x1a"),
    *b"nan inf -1 0 1e999 1e308 1e-320 99999999999999999999 1,5 1.000,5 true null [] {}".split(),
    *(
        text.encode()
        for text in ("\ufeff", "²", "٣", "\u2028", "2020-02-30", "total", "₹", "<1", "::")
    ),
]
RATINGS = "user,a,b,c,d\n" + "".join(f"u{i},{i % 5},{i % 3}.5,,-{i % 4}\n" for i in range(12))
LONG = "user;item;rating\n" + "".join(f"{i // 3};{'abc'[i % 3]};{i % 5},5\n" for i in range(24))
DEMAND = "date,value\n" + "".join(f'2024-01-{i:02},"1,{i:03}.5"\n' for i in range(1, 12))
# Long enough for PyArrow to parse, with units, quoted lines, a total and a note.
REPORT = "date,value,remark\n" + "".join(
    f'{i % 12 + 1}/{i % 28 + 1}/2024,{i} kg,"a\nb"\n' for i in range(110)
)
REPORT += "Total,5995 kg\n\nSource: our own figures\n"
ARMS = "sku;name;reward;cost\n1001;a;0,5;CHF 2\n1002;b;1;CHF 3\n1003;c;2;CHF 4\n;;3,5;CHF 9\n"
NETWORK = "2\n2\n1 0 3\n0 2 4\n2\n1 0 0 9\n1 2 1 20\n0 [ 1 0 0 ] .5 [ 1 2 1 ] .2\n1 [ 1 2 1 ] 1\n"


def env_of(kind, argument, **more):
    def read(path):
        env = gym.make(f"BwK-{kind}-v0", **{argument: path}, **more)
        env.reset(seed=0)
        assert abs(env.step(0)[1]) < float("inf")

    return read


def packed(method):
    content = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(RATINGS)), method)(content, index=False)
    return content.getvalue()


def mutate(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:  # Get past the archive's checksums.
        source, target = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
        victim = rng.choice(source.namelist())
        with zipfile.ZipFile(target, "w") as archive:
            for name in source.namelist():
                part = source.read(name)
                archive.writestr(name, mutate(part, rng) if name == victim else part)
        return target.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        start, piece = rng.randrange(len(content) + 1), rng.choice(PIECES)
        end = start + rng.choice([0, 1, 2, 10, len(piece), len(piece), len(content)])
        piece = rng.choice([piece, piece, b"", 2 * content[start:end], rng.randbytes(1)])
        content = content[:start] + piece + content[end:]
    return content


def targets():
    ratings = env_of("Ratings", "path", n_arms=1, n_features=1)
    tables = [RATINGS.encode(), LONG.encode(), RATINGS.encode("utf-16")]
    tables += [gzip.compress(RATINGS.encode()), packed("to_excel"), packed("to_parquet")]
    return [
        *[(ratings, table) for table in tables],
        (env_of("Advice", "demand", column="value"), DEMAND.encode()),
        (env_of("Stochastic", "arms"), b"name\treward\tstock\na\t0.5\t1\nb\t2\t0.25\n"),
        (env_of("Advice", "demand"), REPORT.encode()),
        (env_of("Stochastic", "arms"), ARMS.encode()),
        (env_of("AdLog", "path"), b"False 70 0.002\nTrue 6 0.01\n" * 60),
        (env_of("AdLog", "path"), b"0 70 0.002\n1 6 0.01\n0 12 0.004\n"),
        (env_of("Network", "path"), NETWORK.encode()),
        (read_spec, (STORED / "study.toml").read_bytes()),
        (lambda path: read_agent(path.read_text("latin-1")), b"amf:delta=0.1,x=[a, (1, -2)]"),
        *[
            (bwk_gym.load_agent, (STORED / "agents" / name).read_bytes())
            for name in ("BwK-LMMP-v0/amf.bwk", "BwK-Pricing-v0/mimic-opt-dp.bwk")
        ],
    ]


def main(seconds):
    rng, choices, folder = random.Random(), targets(), Path(tempfile.mkdtemp())
    warnings.simplefilter("ignore")
    deadline, found, tries = time.monotonic() + seconds, set(), 0
    while time.monotonic() < deadline:
        read, content = rng.choice(choices)
        (path := folder / "input.csv").write_bytes(mutate(content, rng))
        tries += 1
        try:
            read(path)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "bwk_" in frame.filename] or frames
            is_ours = ours[-1] is frames[-1] and "raise" in ours[-1].line
            is_clean = type(error) is ValueError and is_ours and "\n" not in str(error)
            place = type(error).__name__, ours[-1].filename, ours[-1].lineno
            if not is_clean and place not in found:
                found.add(place)
                kept = path.rename(folder / f"finding-{len(found)}.csv")
                print(kept, *place, repr(str(error))[:200], flush=True)
    print(f"{len(found)} findings in {tries:,} tries.")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 60))
