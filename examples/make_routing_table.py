"""Make a table for BwK-Table-v0 from the files that ParetoBandit publishes.

    python examples/make_routing_table.py val.jsonl test.jsonl routing.csv

The files are in data_collection/rewards/ of the ParetoBandit/ParetoBandit repository on GitHub
(Taberner-Miller, Apache-2.0). Each file's name becomes the `split` of its rows.
"""

import sys
from pathlib import Path

import pandas as pd


def flatten(file: str) -> pd.DataFrame:
    """The other fields, such as `difficulty`, are derived from the outcomes and would leak them."""
    prompts = pd.read_json(file, lines=True, precise_float=True)
    split = Path(file).name.partition(".")[0].partition("_")[0]
    table = pd.DataFrame({"split": split, "source": prompts["source"], "prompt": prompts["prompt"]})
    for model in prompts["arms"][0]:
        table[f"score|{model}"] = [arms[model]["reward"] for arms in prompts["arms"]]
        table[f"cost|{model}"] = [arms[model]["cost"] for arms in prompts["arms"]]
    return table


if __name__ == "__main__":
    if len(sys.argv) < 3 or ".csv" not in sys.argv[-1]:
        sys.exit(__doc__)
    pd.concat(map(flatten, sys.argv[1:-1])).to_csv(sys.argv[-1], index=False)
