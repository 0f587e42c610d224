import gc
import time
from concurrent.futures import ThreadPoolExecutor

from cfc import syntax


def test_threads_can_parse_at_once():
    def parsed(depth):
        return parsed(depth - 1) if depth else syntax.parse("x = [(1, 2)]\n" * 500)

    def switch_threads(*_):
        time.sleep(1e-4)

    gc.callbacks.append(switch_threads)
    try:
        with ThreadPoolExecutor(4) as pool:
            trees = list(pool.map(parsed, range(8)))
    finally:
        gc.callbacks.remove(switch_threads)
    assert [len(tree.body) for tree in trees] == [500] * 8
