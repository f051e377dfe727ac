"""Run the benchmarks: python -m tests.benchmarks [group ...]

Each module bench_<group>.py has a generator ``run`` of rows.
"""

import importlib
import sys
from pathlib import Path

from tests.benchmarks.harness import Row


def main(chosen):
    groups = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
    if set(chosen) - set(groups):
        sys.exit(f"Choose among: {', '.join(groups)}")
    print(Row.HEADER)
    for group in chosen or groups:
        for row in importlib.import_module(f"tests.benchmarks.bench_{group}").run():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
