"""Train a PPO agent. The same as `uavsense train`; see `python train.py --help`."""

import sys

from uavsense_bench.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
